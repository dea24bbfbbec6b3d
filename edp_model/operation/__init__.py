"""Running a site over time."""
