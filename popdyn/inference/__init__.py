"""From a layout to a fit. Knows an objective and its labelled outputs, and nothing of the models."""
