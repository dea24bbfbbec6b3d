"""Compiled numerics, in a folder for each algorithm. They know arrays, and no tariff or device."""
