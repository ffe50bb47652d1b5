"""Converters side by side, and RotQuat against itself at ten times the size."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .tables import print_table

ROOT = Path(__file__).resolve().parents[1]
_SLOW_SECONDS = 20  # A run this long is not repeated.
_LIMIT_SECONDS = 300


def ask(what: str, data: str = "") -> Any:
    """A trial's answer, or a word on why there is none."""
    command = [sys.executable, "-m", "benchmarks.trial", what, data]
    try:
        result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=_LIMIT_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        return f"over {_LIMIT_SECONDS}"
    _, found, text = result.stdout.rpartition("answer:")
    return json.loads(text.splitlines()[0]) if found else "failed"


def best_of(trials: list[tuple[str, str]], repeats: int) -> list[Any]:
    """Turns alternate, so that a slow spell of the machine hits all alike."""
    best = [ask(*trial) for trial in trials]
    for _ in range(repeats - 1):
        for index, trial in enumerate(trials):
            if isinstance(best[index], dict) and best[index]["seconds"] < _SLOW_SECONDS:
                again = ask(*trial)
                if isinstance(again, dict) and again["seconds"] < best[index]["seconds"]:
                    best[index] = again
    return best


def converters(files: list[str], repeats: int, skip: list[str], small: bool) -> None:
    names = [name for name in ask("contenders") if name == "RotQuat" or name.lower() not in map(str.lower, skip)]
    generated = ["mocap:3:1:50", "library:3:2:5"] if small else ["mocap:31:1:2752", "library:200:50:20"]

    def rows() -> Iterator[tuple[object, ...]]:
        for data in (*files, *generated):
            results = best_of([(name, data) for name in names], repeats)
            for name, found in zip(names, results, strict=True):
                if isinstance(found, dict):
                    ratio = f"{found['seconds'] / results[0]['seconds']:.1f}" if isinstance(results[0], dict) else ""
                    figures = f"{found['error']:.3f}°", _keys(found), f"{found['megabytes']:.0f}"
                    yield Path(data).name, name, f"{found['seconds']:.3f}", ratio, *figures
                elif found:
                    yield Path(data).name, name, found, "", "", "", ""

    heading = "Data", "Converter", "Seconds", "Times RotQuat's", "Worst error", "Key times", "Extra MB"
    print_table("Converters, on the main rig's bones", heading, rows())


def _keys(found: dict[str, float]) -> str:
    return f"{found['keys_before']:,} to {found['keys_after']:,}"


def key_counts(files: list[str]) -> None:
    results = {Path(file).name: found for file in files if isinstance(found := ask("keys", file), dict)}
    results = {name: found for name, found in results.items() if found["keys_before"]}
    if results:
        sums = {name: sum(found[name] for found in results.values()) for name in ("keys_before", "keys_after")}
        results["All"] = {**sums, "error": max(found["error"] for found in results.values())}
        rows = [
            (name, _keys(found), f"{found['keys_after'] / found['keys_before']:.2f}", f"{found['error']:.3f}°")
            for name, found in results.items()
        ]
        print_table("RotQuat on every object and bone", ("File", "Key times", "Ratio", "Reported error"), rows)


def scaling(repeats: int, small: bool) -> None:
    bases = {"mocap": (2, 1, 20), "library": (2, 1, 5)} if small else {"mocap": (31, 1, 2752), "library": (40, 5, 20)}

    def rows() -> Iterator[tuple[object, ...]]:
        for kind, sizes in bases.items():
            grown = [[size * (10 if place == axis else 1) for place, size in enumerate(sizes)] for axis in range(3)]
            names = [":".join(map(str, (kind, *each))) for each in (sizes, *grown)]
            base, *others = best_of([("RotQuat", name) for name in names], repeats)
            for axis, found in zip(("bones", "actions", "frames"), others, strict=True):
                growth = (f"{found[what] / max(base[what], 1e-3):.1f}" for what in ("seconds", "megabytes"))
                yield names[0], axis, *growth

    print_table("Ten times the work", ("From", "Ten times the", "Time, times", "Extra memory, times"), rows())
