"""The optimum of convex straight curves, by merging lists of moves."""
