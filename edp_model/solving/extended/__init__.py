"""Solving a Pyomo model that a user has extended, and checking its answer."""
