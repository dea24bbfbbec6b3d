"""Plans: the optimum over a period, its models, and the check of every answer."""
