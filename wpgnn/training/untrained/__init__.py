"""What training starts from: the networks, the extra states and the learned functions, all without effect yet."""
