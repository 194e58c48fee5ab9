"""Tables, figures and pages. Reads stored results; never fits."""
