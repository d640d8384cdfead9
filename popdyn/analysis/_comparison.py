"""To be written."""


def compare(): ...
