"""Files as tables of named columns: one module for each format, listed in `registry.FORMATS`."""

from .registry import read_table
from .table import Column, Options, Table

__all__ = ["Column", "Options", "Table", "read_table"]
