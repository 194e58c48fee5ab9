"""NUTS, convergence diagnostics, devices and the compile cache."""
