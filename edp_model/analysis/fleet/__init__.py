"""Solving many sites: reading them as a stream, and keeping results so that a run can resume."""
