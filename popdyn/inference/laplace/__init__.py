"""The Laplace approximation, which integrates over random effects."""
