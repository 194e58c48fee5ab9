"""Numerical methods: Kalman filters, the Gaussian approximation, quadrature and optimisers.

Arrays are time-major, (time, plot), and 64-bit: 32 bits cannot carry variances that
differ by twelve orders of magnitude, as process and observation error may.
"""

import jax

jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call]
