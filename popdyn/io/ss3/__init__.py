"""The files of Stock Synthesis 3.30."""
