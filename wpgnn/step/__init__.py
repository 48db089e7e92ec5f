"""A model's step and its Kalman filter as one description, which `linearize`, PyTorch and every export read.

Beside it only the kernels in `engine/dynamics/` have their own, for speed.
"""
