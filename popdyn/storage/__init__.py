"""Saved fits, and writing files whole."""
