"""Virtual population analysis by length."""
