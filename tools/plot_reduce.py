"""Plots keys against millimetres for `reduce` and Decimate: python tools/plot_reduce.py CLIP.bvh FILE.png"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.ticker import StrMethodFormatter

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.runner import ask

# Each reducer's label and colour, and the allowances to try in its own unit.
REDUCERS = {
    "Decimate": ("Blender's Decimate", "#d55e00", (0.002,)),  # Only one, as it is slow.
    "RotQuat": ("RotQuat's reduce", "#0072b2", (1, 2, 5, 10, 20, 50)),
}


def plot(clip: Path, path: str) -> None:
    figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
    for reducer, (label, colour, allowances) in REDUCERS.items():
        results = ask(*(("reduce", reducer, str(clip.resolve()), allowance) for allowance in allowances))
        millimetres = [found["millimetres"] for found in results]
        shares = [100 * found["keys_after"] / found["keys_before"] for found in results]
        axes.semilogx(millimetres, shares, "o-", color=colour, label=label)
        for allowance, found in zip(allowances, results, strict=True):
            print(reducer, allowance, found, flush=True)
    axes.set(xlabel="Furthest that a bone's tip strays, in mm on a figure 1.75 m tall", title=clip.name)
    axes.set(ylabel="Rotation key times left, %", ylim=(0, None))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.grid(which="both", alpha=0.25)
    axes.legend(loc="lower left", fontsize=9)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    plot(Path(sys.argv[1]), sys.argv[2])
