"""Policies: a function of what is seen that gives set-points, in place of the plan and the solve."""
