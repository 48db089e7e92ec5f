"""Which fits to run next. Nothing here depends on timing, so a search is the same on any number of workers."""

STARTUP = 8
"""A Bayesian search begins with this many random trials."""
