"""The thesis's greedy heuristic."""
