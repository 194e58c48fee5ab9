"""Tables, figures and pages. Reads stored results; never fits."""

CAPTIONS = "captions.json"  # lists the figures of a folder, and marks it as ours
