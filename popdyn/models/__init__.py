"""The assessment models. Each checks its inputs and lays out its stages."""
