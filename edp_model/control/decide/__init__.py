"""The loop's last stage: the set-points of this step."""
