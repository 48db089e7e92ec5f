"""Small programs on vectors and matrices, which are written once, and then differentiated, run or printed."""
