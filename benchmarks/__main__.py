"""Measures RotQuat beside its rivals, on the files given or else on generated data."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

from . import batch, comparison, growth, kernel
from .runner import Runner

PARTS = ("kernel", "converters", "keys", "bake", "reduce", "growth", "extremes", "jobs")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=".bvh and .blend files to measure")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts; default: 3")
    parser.add_argument("--skip", nargs="+", default=[], metavar="CONVERTER", help="such as rigify, which is slow")
    parser.add_argument("--small", action="store_true", help="tiny data, to see that it runs")
    arguments = parser.parse_args()
    if missing := [str(path) for path in arguments.files if not path.is_file()]:
        parser.error(f"no such file: {', '.join(missing)}")
    files = [str(path.resolve()) for path in arguments.files]
    repeats, small = max(arguments.repeats, 1), arguments.small
    runner = Runner(repeats, small)
    clips = [file for file in files if file.lower().endswith(".bvh")]

    versions = ", ".join(f"{name} {version(name)}" for name in ("bpy", "numpy", "scipy"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
    parts = {
        "kernel": lambda: kernel.report(10_000 if small else 1_000_000, 20 * repeats),
        "converters": lambda: comparison.converters(runner, files, arguments.skip),
        "keys": lambda: comparison.key_counts([file for file in files if file not in clips]),
        "bake": lambda: comparison.bakers(runner, files),
        "reduce": lambda: comparison.reducers(runner, clips),
        "growth": lambda: growth.tenfold(runner),
        "extremes": lambda: growth.extremes(runner),
        "jobs": lambda: batch.report(2 if small else 20, repeats, small),
    }
    for name in arguments.only:
        parts[name]()


if __name__ == "__main__":
    main()
