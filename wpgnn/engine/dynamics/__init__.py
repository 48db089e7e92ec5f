"""The kernels that run a model: its step, its Kalman filter, and their sensitivities."""
