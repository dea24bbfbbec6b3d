"""What links a step to other steps, or cuts across the tree. Each coupling is one file."""
