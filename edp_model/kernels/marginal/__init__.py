"""The optimum of convex curves, by equal marginal cost."""
