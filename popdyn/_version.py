"""The release, which saved fits and reports record."""

VERSION = "0.1.0"
