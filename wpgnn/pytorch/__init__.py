"""The PyTorch engine. Nothing imports this package until a user asks for PyTorch."""
