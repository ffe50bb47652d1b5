"""What scripts call. Nothing here needs a selection, a mode or a window.

`targets` is any iterable of Objects and PoseBones; an armature Object stands for its own
rotation, not its bones'. `tolerance` is in degrees. `progress` is called with the share
done, from 0 to 1. Any exception, one raised by `progress` too, leaves the file as it was.
"""

from collections.abc import Iterable

import bpy
from bpy.types import Object, PoseBone

from .blender.target import targets_in, targets_of
from .operations import repair
from .operations.bake.bake import bake_all
from .operations.bake.timeline import frames_to_bake
from .operations.convert.plan import plan_conversion
from .operations.convert.summary import summarize
from .operations.convert.write import apply_plan
from .options import DEFAULT_TOLERANCE, Options, Progress, stage
from .report import Report

__all__ = ["analyze", "bake", "convert", "everything", "repair_flips"]

Targets = Iterable[Object | PoseBone]


def convert(
    targets: Targets,
    *,
    mode: str = "QUATERNION",
    tolerance: float = DEFAULT_TOLERANCE,
    keys: str = "FITTED",
    progress: Progress | None = None,
) -> Report:
    """Change the targets' rotation mode, in every action that they can play, keeping the motion.

    `mode` is one of Blender's rotation modes, or "BEST_EULER" for the order that keeps each
    target furthest from gimbal lock. `keys` is "FITTED" (the source's keys plus those that the
    tolerance needs), "SOURCE" or "EVERY_FRAME". A target whose motion cannot be kept is left
    untouched, and its row in the report says why.
    """
    options = Options(mode, tolerance, keys)
    plan = plan_conversion(targets_of(targets), options, stage(progress, 0, 0.8))
    report = Report(tuple(summarize(plan)), options.tolerance)
    apply_plan(plan, stage(progress, 0.8, 1))
    return report


def analyze(
    targets: Targets,
    *,
    mode: str = "QUATERNION",
    tolerance: float = DEFAULT_TOLERANCE,
    keys: str = "FITTED",
    progress: Progress | None = None,
) -> Report:
    """The report that `convert` would give, with nothing changed."""
    options = Options(mode, tolerance, keys)
    plan = plan_conversion(targets_of(targets), options, stage(progress, 0, 1))
    return Report(tuple(summarize(plan)), options.tolerance)


def bake(
    targets: Targets,
    *,
    frame_start: int | None = None,
    frame_end: int | None = None,
    current_frame: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    keys: str = "FITTED",
    progress: Progress | None = None,
) -> Report:
    """Key the rotation that the scene shows (NLA, drivers, constraints, IK) in a new action.

    The range defaults to the scene's. With `current_frame`, only the pose on screen is keyed.
    Baked constraints and drivers are muted, and the old actions stay in the file.
    """
    options = Options("QUATERNION", tolerance, keys)
    if options.keys == "SOURCE":
        raise ValueError("a bake has no source keys; keys must be FITTED or EVERY_FRAME")
    frames = frames_to_bake(frame_start, frame_end, current_frame)
    return Report(tuple(bake_all(targets_of(targets), frames, options, stage(progress, 0, 1))), options.tolerance)


def repair_flips(targets: Targets) -> Report:
    """Negate quaternion keys so that each lies the short way from the last. No keyed pose moves."""
    return Report(tuple(repair.repair_flips(targets_of(targets))), DEFAULT_TOLERANCE)


def everything(objects: Iterable[Object] | None = None) -> list[Object | PoseBone]:
    """The given objects, or all in the file, each followed by its pose bones."""
    return [target.struct for obj in (bpy.data.objects if objects is None else objects) for target in targets_in(obj)]
