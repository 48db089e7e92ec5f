"""The terms that a prior lacks: a library of named effects, and the search among them."""
