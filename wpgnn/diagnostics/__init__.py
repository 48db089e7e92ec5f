"""From a model and its records to findings."""
