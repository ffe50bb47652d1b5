"""The values that stay when no curve plays: the pose, the delta rotation and the locks."""

from collections import defaultdict

import numpy as np

from ...core.arrays import Array
from ...core.fitting.guide import seeds_for
from ...core.forms import form_of
from ..holder import is_euler
from .model import Job, Setting


def check_pose(job: Job) -> None:
    for old, new in job.renames:
        if old is None:
            continue
        values = np.array(getattr(job.holder.struct, old))
        if not np.isfinite(values).all():
            job.refuse("invalid_values", f"Its {old} is {'NaN' if np.isnan(values).any() else 'infinite'}.")
        elif new is None:
            turned = np.abs(form_of(job.old_mode).to_quaternions(values[:, None])[1:]).max() > 1e-7
            if turned or any(use.bag.playing("", old) for use in job.uses):
                job.refuse("delta_rotation", "It has a delta rotation, which axis-angle cannot hold.")


def plan_poses(jobs: list[Job], frame: float) -> None:
    alike = defaultdict(list)
    for job in jobs:
        for old, new in job.renames:
            if old and new:
                alike[job.old_mode, job.mode].append((job, old, new))
            elif new:
                job.settings.append(Setting(job.holder.struct, new, form_of(job.mode).identity))
        _plan_locks(job)
    for (old_mode, mode), entries in alike.items():
        source, target = form_of(old_mode), form_of(mode)
        values = np.array([getattr(job.holder.struct, old) for job, old, _ in entries]).T
        near = seeds_for(source, target, values).copy()
        for column, (job, old, _) in enumerate(entries):
            if (keyed := _nearest_key(job, old, frame)) is not None:
                near[:, column] = keyed
        converted = target.nearest(source.to_quaternions(values), near)
        for (job, _, new), pose in zip(entries, converted.T.tolist(), strict=True):
            job.settings.append(Setting(job.holder.struct, new, pose))


def _nearest_key(job: Job, old: str, frame: float) -> Array | None:
    """So that a key set on this frame has the sign and the turns of its neighbours."""
    for use, clip in job.clips:
        if use.kind == "active" and clip.old == old and clip.keys:
            return clip.keys.points[:, np.argmin(np.abs(clip.keys.times - frame)), 1]
    return None


def _plan_locks(job: Job) -> None:
    # With 4D locks off, Blender applies the three locks as Euler axes, as they were meant.
    struct = job.holder.struct
    locked = any(struct.lock_rotation) or struct.lock_rotation_w
    if is_euler(job.old_mode) and not is_euler(job.mode) and locked and struct.lock_rotations_4d:
        job.settings.append(Setting(struct, "lock_rotations_4d", False))
