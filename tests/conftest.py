import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from recensus.inference.devices import configure_jax

configure_jax("cpu", Path(__file__).parents[1] / ".recensus" / "compiled")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def reference_data():
    folder = os.environ.get("RECENSUS_REFERENCE_DATA")
    if not folder:
        pytest.skip("set RECENSUS_REFERENCE_DATA to the folder of reference data")
    return Path(folder)
