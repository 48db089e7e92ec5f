"""The prior as checked data: its equations, its delays and the functions that it leaves to be learned."""
