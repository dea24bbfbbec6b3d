"""Dynamic programming over the content of one store."""
