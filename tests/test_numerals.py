from decimal import Decimal

import numpy as np
import pytest

from recensus.models.latent_class.data import categories
from recensus.numerals import in_full, number


@pytest.mark.parametrize(
    ("value", "figures", "text"),
    [
        (999.6, 3, "1,000"),
        (999.4, 3, "999"),
        (-99.6, 2, "-100"),
        (25_000_000, 3, "25,000,000"),
        (0.00001234, 3, "0.0000123"),
        (2019, 4, "2019"),
        (-0.0, 3, "0"),
        (2.5e-9, 3, "2.5e-09"),
        (np.inf, 3, "inf"),
        (np.nan, 3, ""),
    ],
)
def test_numbers_by_hand(value, figures, text):
    assert number(value, figures) == text


def test_ordinary_numbers_have_no_exponent_and_are_right_to_their_last_figure():
    rng = np.random.default_rng(0)
    anywhere = 10 ** rng.uniform(-6, 11, 2000)
    below_a_power = 10.0 ** rng.integers(-5, 12, 2000) * (1 - 10 ** rng.uniform(-8, -1, 2000))
    for value in np.r_[anywhere, below_a_power] * rng.choice([-1, 1], 4000):
        text, exact = number(value, figures := int(rng.integers(1, 7))), Decimal(value)
        assert "e" not in text
        last_place = Decimal(10) ** (exact.adjusted() - figures + 1)
        assert abs(Decimal(text.replace(",", "")) - exact) <= last_place / 2


def test_the_numbers_in_findings_and_labels():
    assert list(map(number, [0.00002, 999.6, 2e7])) == ["0.00002", "1,000", "20,000,000"]
    assert categories(np.array([10_000.0, 25_000.0]), [0])[1] == ["10,000 to 25,000"]
    assert [in_full(x) for x in (1234567.5, 0.1 + 0.2, 1e6)] == ["1234567.5", "0.3", "1000000"]
