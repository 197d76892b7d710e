"""What a Python program calls: `solve`, the `Optimizer` and the notebook magic."""
