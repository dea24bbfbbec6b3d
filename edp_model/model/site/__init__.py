"""The site: its keys, their validation, and the one place where they become curves."""
