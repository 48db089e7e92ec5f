"""The terms that a prior lacks: a library of named effects, and the search among them."""

NEEDS_EQUATIONS = "terms can only be written into physics that is all equations, and no PyTorch code"
