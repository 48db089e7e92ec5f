"""The surrogate input: where the model should fall back to the physics."""
