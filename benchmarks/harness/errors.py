"""The harness's one exception."""


class BenchmarkError(Exception):
    """A tool failed, or disagrees with popdyn, so that its times would mean nothing."""
