"""Would a driver variable read the same angle with a fixed order as it does on AUTO?"""

from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.forms import form_of
from ...core.survey import survey_values
from ...index.actions import scene_frames
from ...index.drivers import DriverRef
from ...replay.scratch import MAX_FRAMES, sample_frames, scratch
from .model import Conversion

_AXES = ("ROT_X", "ROT_Y", "ROT_Z")


def counts_turns(conversion: Conversion, links: list[DriverRef]) -> DriverRef | None:
    """A variable whose value would change, in any action or in the scene as it plays."""
    if not links:
        return None
    tracks = [
        curve_set.track
        for _, curve_set in conversion.curve_sets
        if curve_set.track and curve_set.old == "rotation_euler"
    ]
    pose = np.array(conversion.target.struct.rotation_euler)[:, None]
    wraps = _wraps(np.concatenate([pose, *map(survey_values, tracks)], axis=1), conversion.old_mode)
    found = next((link for link in links if wraps[_AXES.index(link.source.transform_type)]), None)
    return found or _differs_in_scene(conversion, links)


def _wraps(angles: Array, order: str) -> Array:
    """Per axis: whether the angles of the matrix are ever half a turn from the stored ones."""
    form = form_of(order)
    poses = form.to_quaternions(angles)
    # Of a matrix's two sets of angles, Blender takes that with the smaller sum of sizes.
    one = form.nearest(poses, np.zeros_like(angles))
    other = form.twin(one)
    read = np.where(np.abs(one).sum(axis=0) <= np.abs(other).sum(axis=0), one, other)
    return np.asarray((np.abs(read - angles) > np.pi - 1e-3).any(axis=1))


def _differs_in_scene(conversion: Conversion, links: list[DriverRef]) -> DriverRef | None:
    """Parents and constraints take part in what a variable reads, so Blender is asked."""
    start, end = scene_frames(conversion.target.obj)
    if end - start > MAX_FRAMES:
        return links[0]
    with scratch() as stage:
        probes = [stage.add(bpy.data.objects.new("RotQuat Check", None)) for _ in links]
        for probe, link in zip(probes, links, strict=True):
            for index, order in enumerate(("AUTO", conversion.old_mode)):
                curve: Any = probe.driver_add("location", index)
                curve.driver.type = "SUM"
                variable = curve.driver.variables.new()
                variable.type = "TRANSFORMS"
                for name in ("id", "bone_target", "transform_type", "transform_space"):
                    setattr(variable.targets[0], name, getattr(link.source, name))
                variable.targets[0].rotation_mode = order
        for time in sample_frames(start, end, whole=True).tolist():
            graph = stage.at(time)
            for probe, link in zip(probes, links, strict=True):
                automatic, fixed, _ = probe.evaluated_get(graph).location[:]
                if abs(automatic - fixed) > 1e-4:
                    return link
    return None
