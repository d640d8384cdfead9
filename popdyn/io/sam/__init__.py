"""SAM's data files and model.cfg."""
