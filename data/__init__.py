"""Example sites. All are synthetic: made for this project, not measured anywhere."""
