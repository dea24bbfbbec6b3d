"""Cost curves as flat arrays, and the algebra on them."""
