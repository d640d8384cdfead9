"""Input files of NOAA's VPA/ADAPT 3."""
