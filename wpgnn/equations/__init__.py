"""Equations as text, as a graph of operations, and as machine code."""
