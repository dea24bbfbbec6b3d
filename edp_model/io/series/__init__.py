"""Time series from the files that people have: prices, meter readings and states."""
