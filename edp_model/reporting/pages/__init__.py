"""Results as HTML: whole pages, and the cells of a notebook."""
