import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from recensus.runtime.devices import configure_jax

LONG = "pipeline", "models", "inference"  # the folders with the longest files

configure_jax("cpu", Path(__file__).parents[1] / ".recensus" / "compiled")
# Importing and tracing make millions of objects that last, and collecting would look at each often.
gc.set_threshold(100_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Put the files that run workflows or sample first, so that no core ends on a long one."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path not in slow, item.path.parent.name not in LONG))


@pytest.fixture
def reference_data():
    folder = os.environ.get("RECENSUS_REFERENCE_DATA")
    if not folder:
        pytest.skip("RECENSUS_REFERENCE_DATA is not set; tests/README.md says how to get the data")
    if not Path(folder).is_dir():
        pytest.fail(f"RECENSUS_REFERENCE_DATA: {folder} is not a folder; see tests/README.md")
    return Path(folder)


@pytest.fixture(scope="session")
def small_study(tmp_path_factory):
    from support.small import make_project  # noqa: PLC0415 (JAX must load after configure_jax)

    return make_project(tmp_path_factory.mktemp("small") / "my thesis")


@pytest.fixture
def small_copy(small_study, tmp_path):
    return Path(shutil.copytree(small_study, tmp_path / "a copy"))
