"""Prose, tables and figures for people: which model, how good, and where it can be trusted."""
