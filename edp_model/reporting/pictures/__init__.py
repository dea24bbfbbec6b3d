"""Results as Matplotlib figures. Only `plot` may be imported where Matplotlib is missing."""
