"""A plan's physics and records, prepared for the workers, and their fingerprints."""
