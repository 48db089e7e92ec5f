"""Tables of named columns, and their cells as numbers or times."""
