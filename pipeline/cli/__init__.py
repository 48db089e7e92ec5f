"""The `wpgnn` command. Each command imports what it needs when it runs, so `--help` answers at once."""

from .exits import main

__all__ = ["main"]
