"""Time and memory of a piece of work."""

import ctypes
import gc
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

Figures = dict[str, float]

_PROCESS = Path("/proc/self")


@contextmanager
def metered() -> Iterator[Figures]:
    """Fills in wall seconds, CPU seconds of all threads, and how far resident memory rose (Linux only)."""
    figures: Figures = {}
    gc.collect()
    if _PROCESS.exists():
        (_PROCESS / "clear_refs").write_text("5")  # Starts the peak afresh.
    resting, wall, cpu = _megabytes("VmRSS"), time.perf_counter(), time.process_time()
    yield figures
    figures.update(wall=time.perf_counter() - wall, cpu=time.process_time() - cpu)
    figures["megabytes"] = _megabytes("VmHWM") - resting


def release_spare_memory() -> None:
    """Work that fits in what the allocator has kept would seem to need none. Only glibc offers this."""
    gc.collect()
    if _PROCESS.exists() and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _megabytes(field: str) -> float:
    lines = (_PROCESS / "status").read_text().splitlines() if _PROCESS.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(field)), math.nan)
