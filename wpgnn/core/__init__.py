"""Plain, immutable data: the physics, the networks, scales, records, and the model file."""
