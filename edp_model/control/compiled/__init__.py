"""The kernels of the controller's step and of its rolling plan."""
