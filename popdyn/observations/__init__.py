"""Data sources, and how each is scored against a model's predictions."""
