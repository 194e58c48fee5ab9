"""Grids of simple panels, for the figures that are drawn once for every species.

A matplotlib `Axes` builds and measures some fifty artists, and a species has seventy panels: that
took longer than its fit. A sheet has the same look, but hands its lines, points and words straight
to matplotlib's renderers. Figures that a study has only once use ordinary axes, and `editable.py`
gives a sheet such axes for a notebook.
"""
