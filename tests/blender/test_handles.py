"""Handles asked for in bulk are those that Blender gives each curve alone."""

from dataclasses import replace

import bpy
import numpy as np
import pytest

from rotquat_addon.blender import compat
from rotquat_addon.blender.handles import automatic_handles
from rotquat_addon.blender.read import pairs
from rotquat_addon.blender.write import fill
from rotquat_addon.core.curves import Keys


def random_runs(rng, counts, smoothing, share_automatic):
    times = np.concatenate([rng.uniform(-50, 50) + np.cumsum(rng.uniform(0.3, 12, count)) for count in counts])
    values = np.cumsum(rng.normal(0.3, 0.5, (3, len(times))), axis=1)
    points = np.stack(np.broadcast_arrays(times, values), axis=-1).astype(np.float32)
    reach = (np.stack(np.broadcast_arrays(1.0, rng.normal(size=values.shape)), axis=-1) / 10).astype(np.float32)
    kinds, automatic = np.full(len(times), 2, np.uint8), rng.random(len(times)) < share_automatic
    keys = Keys(points, kinds, 0 * kinds, points - reach, points + reach, np.zeros(len(times), bool))
    return replace(keys, automatic=automatic, smoothing=smoothing)


def handles_alone(keys):
    action = bpy.data.actions.new("Alone")
    channels = compat.channels_of(action, compat.only_slot(action, None, "Alone"), create=True)
    curves = {index: compat.new_fcurve(channels, "location", index, None) for index in range(3)}
    fill(curves, keys)
    for curve in curves.values():
        curve.update()
    return np.array(
        [[pairs(c.keyframe_points, f"handle_{side}") for c in curves.values()] for side in ("left", "right")]
    )


@pytest.mark.parametrize("smoothing", ["CONT_ACCEL", "NONE"])
@pytest.mark.parametrize("share_automatic", [1, 0.7])
def test_runs_on_one_curve_do_not_disturb_each_other(smoothing, share_automatic):
    rng = np.random.default_rng(3)
    counts = rng.integers(2, 12, 60)
    keys = random_runs(rng, counts, smoothing, share_automatic)
    with automatic_handles() as handles:
        together = handles(keys, counts)
    runs = np.split(np.arange(counts.sum()), np.cumsum(counts)[:-1])
    alone = np.concatenate([handles_alone(keys.select(rows)) for rows in runs], axis=2)
    np.testing.assert_allclose(together[:, :, keys.automatic], alone[:, :, keys.automatic], rtol=0, atol=2e-5)
