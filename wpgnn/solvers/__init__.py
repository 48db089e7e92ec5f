"""Optimisers for sums of squares. They know nothing of models."""
