"""One module for each format: what it writes, how that is run for its check, and its part of the card."""
