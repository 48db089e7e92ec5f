"""What the fitted physics shows of keys that the prior or the training should have."""
