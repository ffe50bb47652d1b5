"""RotQuat beside Blender's own tools: converting, baking and reducing."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from .runner import Runner, Trial, ask
from .tables import print_table

Figures = dict[str, float]

_MILLIMETRES = 5
_DECIMATE_ERROR = 0.002


def converters(runner: Runner, files: list[str], skip: list[str]) -> None:
    (names,) = ask(("converters",))
    names = [name for name in names if name == "RotQuat" or name.lower() not in map(str.lower, skip)]
    mocap, library = ("mocap:3:1:50", "library:3:2:5") if runner.small else ("mocap:31:1:2752", "library:100:20:20")
    _side_by_side(
        "Converting the main rig's bones",
        runner,
        [[("convert", name, data) for name in names] for data in (*(files or [mocap]), library)],
        ("Worst error", "Key times"),
        lambda found: (f"{found['error']:.3f}°", _keys(found)),
    )


def bakers(runner: Runner, files: list[str]) -> None:
    generated = "library:3:1:5" if runner.small else "library:100:1:50"
    _side_by_side(
        "Baking the main rig",
        runner,
        [[("bake", name, data) for name in ("RotQuat", "Visual bake")] for data in files or [generated]],
        ("Bones", "Frames"),
        lambda found: (found["bones"], found["frames"]),
    )


def reducers(runner: Runner, clips: list[str]) -> None:
    generated = "mocap:3:1:50" if runner.small else "mocap:10:1:500"
    allowances = {"RotQuat": _MILLIMETRES, "Decimate": _DECIMATE_ERROR}
    _side_by_side(
        f"Reducing a figure 1.75 m tall: RotQuat at {_MILLIMETRES} mm, Decimate at an error of {_DECIMATE_ERROR}",
        runner,
        [[("reduce", name, data, amount) for name, amount in allowances.items()] for data in clips or [generated]],
        ("Worst tip, mm", "Rotation key times"),
        lambda found: (f"{found['millimetres']:.1f}", _keys(found)),
    )


def key_counts(files: list[str]) -> None:
    results = {Path(file).name: found for file in files if (found := ask(("keys", file))[0])["keys_before"]}
    if results:
        sums = {name: sum(found[name] for found in results.values()) for name in ("keys_before", "keys_after")}
        results["All"] = {**sums, "error": max(found["error"] for found in results.values())}
        rows = [
            (name, _keys(found), f"{found['keys_after'] / found['keys_before']:.2f}", f"{found['error']:.3f}°")
            for name, found in results.items()
        ]
        print_table("RotQuat on every object and bone", ("File", "Key times", "Ratio", "Reported error"), rows)


def _side_by_side(
    title: str,
    runner: Runner,
    contests: Sequence[Sequence[Trial]],
    heading: Sequence[str],
    cells: Callable[[Figures], Sequence[object]],
) -> None:
    """A contest is trials on the same data, RotQuat's first."""

    def rows() -> Iterator[tuple[object, ...]]:
        for trials in contests:
            results = runner.best_of(trials)
            for (_, name, data, *_), found in zip(trials, results, strict=True):
                if found:
                    times = f"{found['cpu']:.3f}", f"{found['wall']:.3f}", f"{found['cpu'] / results[0]['cpu']:.2f}"
                    yield Path(str(data)).name, name, *times, f"{found['megabytes']:.0f}", *cells(found)

    print_table(title, ("Data", "By", "CPU s", "Wall s", "CPU, times RotQuat's", "Extra MB", *heading), rows())


def _keys(found: Figures) -> str:
    return f"{found['keys_before']:,} to {found['keys_after']:,}"
