"""The cost of sampling on a CPU or a GPU: `python benchmarks/devices.py cpu|gpu FOLDER`.

This needs only JAX, with flatbuffers, and the folder that `export_programs.py` writes. A CPU runs
one chain, timed in CPU seconds. A GPU runs many as the lanes of one program, each with its own
copy of the data. The time is the median of three, and includes moving the arguments and draws.
"""

import os
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

# As `recensus.runtime.devices` sets them.
ON_A_CPU = {
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false --xla_backend_extra_options="
    "xla_cpu_small_while_loop_byte_threshold=400000,xla_cpu_disable_loop_unrolling=1",
} | dict.fromkeys(("PJRT_NPROC", "NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def compiled(path: Path) -> tuple[Any, list[Any], float]:
    """Return the program, its arguments, and the seconds that compiling took."""
    import jax  # noqa: PLC0415 (it reads its settings on import)
    import numpy as np  # noqa: PLC0415

    began, saved = time.perf_counter(), jax.export.deserialize(bytearray(path.read_bytes()))
    arrays = np.load(path.with_suffix("").with_suffix(".npz")).values()
    pairs = zip(arrays, saved.in_avals, strict=True)
    arguments = [np.broadcast_to(x, wanted.shape).copy() for x, wanted in pairs]
    return jax.jit(saved.call).lower(*arguments).compile(), arguments, time.perf_counter() - began


def main(device: str, folder: Path) -> None:
    import jax  # noqa: PLC0415

    jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call]
    jax.jit(jax.lax.linalg.cholesky).lower(jax.numpy.eye(2))  # which links LAPACK
    print(f"JAX {jax.__version__} on {jax.devices(device)[0].device_kind}")
    print("| Case | Chains | Compiling, s | An iteration, ms | For each chain, ms |")
    clock = time.process_time if device == "cpu" else time.perf_counter
    paths = sorted(folder.glob(f"*.{device}"))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        programs = list(pool.map(compiled, paths))
    for path, (program, arguments, compiling) in zip(paths, programs, strict=True):
        times = []
        for _ in range(4):
            began = clock()
            steps = jax.device_get(program(*arguments))[-1].max()
            times.append(1000 * (clock() - began) / steps)
        (case, chains), ms = path.stem.split("."), statistics.median(times[1:])
        row = f"{case} | {chains} | {compiling:.0f} | {ms:.3g} | {ms / int(chains):.3g}"
        print(f"| {row} |", flush=True)


if __name__ == "__main__":
    os.environ |= ON_A_CPU if sys.argv[1] == "cpu" else {}
    main(sys.argv[1], Path(sys.argv[2]))
