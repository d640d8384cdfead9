"""Standardisation of catch per unit of effort."""
