"""The Pyomo model of a site."""
