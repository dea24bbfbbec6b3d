"""A site over a period: reading its series, and compiling them to arrays."""
