"""Plain, immutable data: the model, its networks, scales and records."""
