"""seaborn figures, sized for a thesis page."""
