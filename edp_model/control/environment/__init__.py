"""A back-test as a Gymnasium environment, in which an agent takes each step."""
