"""To be written."""


def profile(): ...
