"""Priors, as NumPyro sample sites and as SciPy distributions."""
