"""The categories by which monitoring schemes report a trend."""

STEEP = 0.05  # the limit between a moderate and a strong change per year


def category(lower: float, upper: float) -> str:
    """Classify a trend as TRIM does, by the 95% interval of its yearly factor."""
    if lower > 1:
        return "strong increase" if lower > 1 + STEEP else "moderate increase"
    if upper < 1:
        return "steep decline" if upper < 1 - STEEP else "moderate decline"
    return "stable" if lower >= 1 - STEEP and upper <= 1 + STEEP else "uncertain"
