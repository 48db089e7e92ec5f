"""From the kernels' Python to machine code, through LLVM. It knows nothing of models."""
