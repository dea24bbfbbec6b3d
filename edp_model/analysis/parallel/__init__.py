"""Doing one piece of work on many items: on the cores of this machine, an executor or a Dask cluster."""
