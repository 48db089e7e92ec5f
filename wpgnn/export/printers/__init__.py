"""The description of a model's step, in other tools' terms."""
