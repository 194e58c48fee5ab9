"""The methods of community ecology, on tables of plots by species. They know nothing of a design.

`findings/composition/` decides which plots are compared, and how they may be permuted.
"""
