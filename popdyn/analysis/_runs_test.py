"""To be written."""


def runs_test(): ...
