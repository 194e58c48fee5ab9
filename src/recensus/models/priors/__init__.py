"""This package gives priors as NumPyro sample sites and as SciPy distributions."""
