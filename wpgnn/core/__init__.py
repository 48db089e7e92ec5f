"""Plain, immutable data: the physics, the networks, scales and records."""
