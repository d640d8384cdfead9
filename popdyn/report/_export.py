"""To be written."""


def export(): ...
