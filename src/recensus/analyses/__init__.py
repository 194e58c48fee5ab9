"""The sections of a study that are analyses of their own, and not model fits."""
