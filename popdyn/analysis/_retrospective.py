"""To be written."""


def retrospective(): ...
