"""What is computed from a finished model: free runs, initial states and Jacobians."""
