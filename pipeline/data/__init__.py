"""Records: read from files or simulated, and gathered into a study."""
