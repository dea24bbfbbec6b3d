"""The built-in solvers. `edp_model` finds them through entry points, like any other solver."""
