"""Costs, as blocks of residuals over one vector of unknowns."""
