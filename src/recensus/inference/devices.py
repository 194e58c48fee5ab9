"""Choose the device, and set JAX up before it is imported."""

import os
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

from recensus.errors import UserError

# Compile each of the filter's loops as one function: quicker both to compile and to run.
WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000"


def gpu_present() -> bool:
    """Asked in a separate process, since the caller may not import JAX."""
    if not entry_points(group="jax_plugins"):
        return False
    probe = [sys.executable, "-c", "import jax; jax.devices('gpu')"]
    env = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    return subprocess.run(probe, capture_output=True, check=False, env=env).returncode == 0


def resolve_device(device: str) -> str:
    """`cpu` or `gpu`."""
    if device != "cpu" and gpu_present():
        return "gpu"
    if device == "gpu":
        raise UserError(
            "config/config.yaml, device: a GPU was asked for, but JAX finds none. Set `device: "
            "cpu` or `device: auto`; on a machine with an NVIDIA GPU, install the `gpu` extra."
        )
    return "cpu"


def configure_jax(device: str, threads: int, cache: Path) -> None:
    """Keep a job to the threads it was given, share the GPU, and keep compiled programs."""
    if device == "cpu":
        os.environ["JAX_PLATFORMS"] = "cpu"
        os.environ.setdefault("XLA_FLAGS", WHOLE_LOOPS)
    for name in ("PJRT_NPROC", "NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[name] = str(threads)
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
