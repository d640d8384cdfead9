"""Virtual population analysis by age."""
