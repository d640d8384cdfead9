"""To be written."""


def composition_residuals(): ...
