"""Plots the error over time of keys-only and fitted conversion: python tools/plot_error.py FILE.png"""

import runpy
import sys
from pathlib import Path
from typing import Any

import bpy
import matplotlib.pyplot as plt
import numpy as np

from rotquat_addon import api, core
from rotquat_addon.core.arrays import Array

ROOT = Path(__file__).resolve().parents[1]
BONE, TIMES = "jib", np.linspace(1, 60, 1181)


def played(bone: Any) -> Array:
    matrices = []
    for time in TIMES:
        bpy.context.scene.frame_set(int(time), subframe=time % 1)
        matrices.append(np.array(bone.matrix_basis, np.float64))
    return core.matrix_to_quaternion(core.rotation_part(matrices))


def errors(keys: str) -> tuple[Array, int]:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bone = runpy.run_path(str(ROOT / "examples" / "make_rig.py"))["build"]().pose.bones[BONE]
    before = played(bone)
    report = api.convert([bone], keys=keys)
    return np.degrees(core.angular_error(before, played(bone))), report.keys_after


def plot(path: str) -> None:
    figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
    for keys, label, colour in (("SOURCE", "Existing keys only", "#d55e00"), ("FITTED", "Fitted", "#0072b2")):
        degrees, count = errors(keys)
        axes.semilogy(TIMES, degrees, color=colour, label=f"{label}: {count} keys, worst {degrees.max():.2g}°")
    axes.axhline(0.05, color="grey", linestyle="--", linewidth=1, label="Tolerance")
    axes.set(xlabel="Frame", ylabel="Error in degrees", ylim=(1e-3, 300), title=f"The example crane's {BONE} bone")
    axes.legend(loc="upper left", frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    plot(sys.argv[1])
