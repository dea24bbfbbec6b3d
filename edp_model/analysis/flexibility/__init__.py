"""The flexibility curve: the least cost of a node and all below it, at every flow."""
