"""`report.html` and `figures/`: which model, how good, and where it can be trusted."""

from .page import write_report

__all__ = ["write_report"]
