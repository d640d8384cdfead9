"""Checks of a fit: residuals, refits, profiles and weights."""
