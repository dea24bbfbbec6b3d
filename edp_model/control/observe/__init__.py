"""The loop's first stage: from readings to the site as it is now."""
