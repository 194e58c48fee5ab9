"""This package turns stored results into findings. It decides, and `reporting` only says it.

`design` settles what a study asks. For each growth fit, `abundance` and `comparisons` estimate it
from the means of the plots, with intervals from their `replicates`. For the whole study, `verdicts`
chooses the model that answers, attaches the doubts, and allows for the number of species. Every
other kind and analysis has a module that yields `statements`, and `study` gathers them all.
"""
