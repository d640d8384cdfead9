"""Input files of ASAP3."""
