"""To be written."""


def hindcast(): ...
