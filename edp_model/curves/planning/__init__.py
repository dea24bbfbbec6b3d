"""The kernels of plans: the curves of a period, and dynamic programming over one store."""
