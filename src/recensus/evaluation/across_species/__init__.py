"""Effects pooled across species, from fits that were made one species at a time.

`effects` finds each fit's draws of an effect and of its prior, `likelihoods` divides the one by the
other, `hierarchy` pools the results, and `tables` decides which species go together.
"""
