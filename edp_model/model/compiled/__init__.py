"""A site as arrays, and the kernels that turn its keys into curves."""
