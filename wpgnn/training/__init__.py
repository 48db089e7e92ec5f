"""Completing the fitted physics: methods, their penalties, the networks and their settings."""
