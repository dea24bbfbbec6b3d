"""What users declare, and what it means."""
