"""This package pools effects across species, from fits that were made one species at a time.

`effects` finds each fit's draws of an effect and of its prior, `likelihoods` divides the one by the
other, `hierarchy` pools the results, and `tables` decides which species go together.
"""

MIN_SPECIES = 3
# The scales of the priors, as multiples of `prior_scale`: normal for a mean, half-Cauchy for tau.
MEAN_PRIOR, TAU_PRIOR = 2.0, 0.25
# These are values of the tables' `status`, besides `ok` and the faults of fits.
TOO_FEW, ALONE = "too few species", "one species"
NO_LEVEL, NO_ESTIMATE = "attribute is blank", "effect not estimated"
