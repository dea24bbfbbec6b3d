"""What a controller remembers from step to step, and keeps through a restart."""
