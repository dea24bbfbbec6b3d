"""Back-testing: a controller stepped through a period, and billed by the quarter-hour."""
