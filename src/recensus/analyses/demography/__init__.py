"""Matrix models, seed banks, disturbance regimes and management by rule, in NumPy."""
