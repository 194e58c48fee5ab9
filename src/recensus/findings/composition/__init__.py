"""What a study's design asks of its composition.

`sites` chooses the plots that are analysed together. `experiment` gives each treatment's timing,
the units that it was assigned to, and the model of each term. `tests` runs PERMANOVA for every
period, `tables` gathers all that is stored, and `statements` picks the rows of findings.csv.
"""
