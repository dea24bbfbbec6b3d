"""The loop's third stage: the rolling plan, which gives each store the worth of its content."""
