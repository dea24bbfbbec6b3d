"""The solver interface: finding a solver, calling it, and checking what it returns."""
