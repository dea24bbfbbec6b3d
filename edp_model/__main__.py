"""`python -m edp_model` is the `edp` command."""

from .cli import main

if __name__ == "__main__":
    main()
