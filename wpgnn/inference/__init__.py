"""What is computed from a finished model: free runs, predictions, single steps and Jacobians."""
