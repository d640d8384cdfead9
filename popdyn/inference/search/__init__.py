"""From a start to a minimum, and the verdict on it."""
