"""A period as one problem: a tree of curves at each step, and couplings."""
