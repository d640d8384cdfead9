"""To be written."""


def self_test(): ...
