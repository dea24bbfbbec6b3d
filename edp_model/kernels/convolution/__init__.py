"""The exact optimum of any straight curves, by pruned convolution. docs/convolve.md has the argument.

A file a step: `hull`, `reduce`, then `search`, which calls `node` for each node that matters. That uses
`bundle`, `items`, `combine` and `envelope`; `trace` walks back to the flows.
"""
