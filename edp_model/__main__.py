"""`python -m edp_model` is the `edp` command."""

from .cli import main

main()
