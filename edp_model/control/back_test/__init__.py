"""Driving the loop through a scenario."""
