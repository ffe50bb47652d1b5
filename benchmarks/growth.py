"""RotQuat against itself: at ten times the size, and against the memory that the keys need anyway."""

from collections.abc import Iterator

from .runner import Runner
from .tables import print_table

OPERATIONS = ("convert", "analyze", "check", "repair_flips", "bake", "reduce", "diff", "playback")
SIZES = {"objects": 40, "bones": 40, "actions": 10, "drivers": 100, "constraints": 50, "strips": 30, "frames": 500}
_LEAST_MEGABYTES = 1  # A smaller rise is lost in what the allocator had spare.


def tenfold(runner: Runner) -> None:
    def rows() -> Iterator[tuple[str, ...]]:
        for axis, usual in SIZES.items():
            size = 1 if runner.small else usual
            found = runner.once([("tenfold", name, axis, size, runner.repeats) for name in OPERATIONS])
            yield f"{axis}, {size:,} to {10 * size:,}", *(_ratios(*pair) for pair in found)

    print_table("Ten times the size: times the CPU time / times the extra memory", ("", *OPERATIONS), rows())


def _ratios(base: dict[str, float], grown: dict[str, float]) -> str:
    memory = f"{grown['megabytes'] / base['megabytes']:.1f}" if base["megabytes"] >= _LEAST_MEGABYTES else "-"
    return f"{grown['cpu'] / base['cpu']:.1f} / {memory}"


def extremes(runner: Runner) -> None:
    objects, bones, frames = (5, 3, 50) if runner.small else (2000, 31, 30_000)
    diff, mocap = runner.best_of([("operation", "diff", "objects", objects), ("memory", f"mocap:{bones}:1:{frames}")])
    row = f"{objects:,}", f"{diff['cpu']:.1f}", f"{diff['wall']:.1f}", f"{diff['megabytes']:.0f}"
    print_table("`diff` of many objects", ("Objects", "CPU s", "Wall s", "Extra MB"), [row])

    old, new, extra = mocap["old"], mocap["new"], mocap["megabytes"]
    row = f"{old:.0f}", f"{new:.0f}", f"{extra:.0f}", f"{(old + extra) / (old + new):.2f}"
    heading = "Old keys, MB", "New keys, MB", "Extra MB", "(old + extra) / (old + new)"
    print_table(f"Peak memory of converting {bones} bones over {frames:,} frames", heading, [row])
