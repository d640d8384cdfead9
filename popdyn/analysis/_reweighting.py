"""To be written."""


def reweight(): ...
