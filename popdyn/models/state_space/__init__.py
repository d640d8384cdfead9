"""StateSpace: log numbers and log F by year and age are random effects, as in SAM."""
