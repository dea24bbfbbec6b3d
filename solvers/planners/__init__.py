"""The built-in planners, found through the entry-point group `edp_model.planners`."""
