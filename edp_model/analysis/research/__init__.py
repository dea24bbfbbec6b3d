"""Studying solvers: random sites, comparisons and the experiments of the thesis."""
