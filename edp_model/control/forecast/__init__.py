"""The loop's second stage: what is expected of the quarters ahead."""
