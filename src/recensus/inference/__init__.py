"""Fitting a model by NUTS or maximum likelihood, with diagnostics and pointwise LOO terms."""
