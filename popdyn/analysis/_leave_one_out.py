"""To be written."""


def leave_one_out(): ...
