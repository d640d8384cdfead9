"""Figures, HTML and tables in general. Nothing here knows a fit."""
