"""What is estimated around a given model: initial states, noise, observers, residuals and stability."""
