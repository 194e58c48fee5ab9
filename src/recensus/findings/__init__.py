"""From growth fits to findings: this package decides, and `reporting` only says it.

`design` settles what a study asks. For each fit, `abundance` and `comparisons` estimate it from the
means of the plots, with intervals from their `replicates`. For the whole study, `verdicts` chooses
the model that answers, attaches the doubts, and allows for the number of species.
"""
