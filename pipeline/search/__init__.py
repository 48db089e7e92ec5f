"""Which fits to run next. Nothing here depends on timing, so a search is the same on any number of workers."""
