"""Statistical catch-at-age."""
