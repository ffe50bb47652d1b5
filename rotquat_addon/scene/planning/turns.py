"""Would a driver variable read the same angle with a fixed order as it does on AUTO?"""

from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.forms import form_of
from ...core.survey import survey_values
from ..drivers import Link
from ..scratch import MAX_FRAMES, sample_frames, scratch
from ..uses import scene_frames
from .model import Job

_AXES = ("ROT_X", "ROT_Y", "ROT_Z")


def counts_turns(job: Job, links: list[Link]) -> Link | None:
    """A variable whose value would change, in any action or in the scene as it plays."""
    if not links:
        return None
    tracks = [clip.track for _, clip in job.clips if clip.track and clip.old == "rotation_euler"]
    pose = np.array(job.holder.struct.rotation_euler)[:, None]
    wraps = _wraps(np.concatenate([pose, *map(survey_values, tracks)], axis=1), job.old_mode)
    found = next((link for link in links if wraps[_AXES.index(link.target.transform_type)]), None)
    return found or _differs_in_scene(job, links)


def _wraps(angles: Array, order: str) -> Array:
    """Per axis: whether the angles of the matrix are ever half a turn from the stored ones."""
    form = form_of(order)
    poses = form.to_quaternions(angles)
    # Of a matrix's two sets of angles, Blender takes that with the smaller sum of sizes.
    one = form.nearest(poses, np.zeros_like(angles))
    other = form.twin(one)
    read = np.where(np.abs(one).sum(axis=0) <= np.abs(other).sum(axis=0), one, other)
    return np.asarray((np.abs(read - angles) > np.pi - 1e-3).any(axis=1))


def _differs_in_scene(job: Job, links: list[Link]) -> Link | None:
    """Parents and constraints take part in what a variable reads, so Blender is asked."""
    start, end = scene_frames(job.holder.obj)
    if end - start > MAX_FRAMES:
        return links[0]
    with scratch() as stage:
        probes = [stage.add(bpy.data.objects.new("RotQuat Check", None)) for _ in links]
        for probe, link in zip(probes, links, strict=True):
            for index, order in enumerate(("AUTO", job.old_mode)):
                curve: Any = probe.driver_add("location", index)
                curve.driver.type = "SUM"
                variable = curve.driver.variables.new()
                variable.type = "TRANSFORMS"
                for name in ("id", "bone_target", "transform_type", "transform_space"):
                    setattr(variable.targets[0], name, getattr(link.target, name))
                variable.targets[0].rotation_mode = order
        for time in sample_frames(start, end, whole=True).tolist():
            graph = stage.at(time)
            for probe, link in zip(probes, links, strict=True):
                automatic, fixed, _ = probe.evaluated_get(graph).location[:]
                if abs(automatic - fixed) > 1e-4:
                    return link
    return None
