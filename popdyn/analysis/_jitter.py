"""To be written."""


def jitter(): ...
