"""Draws of the parameters, from a fit's covariance or from the posterior."""
