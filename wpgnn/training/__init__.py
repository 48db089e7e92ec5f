"""From records and settings to a model."""
