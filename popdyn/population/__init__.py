"""Stocks, fleets, parameters and the biological forms that they take."""
