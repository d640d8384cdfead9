"""Checks that popdyn and its peers compute the same thing, then times them."""
