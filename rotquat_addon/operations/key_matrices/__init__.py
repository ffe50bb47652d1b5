"""Keys a target from matrices."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...blender import compat
from ...blender.results import result_for
from ...blender.target import Target
from ...core.fitting import Fit, Samples, fit_samples
from ...core.fitting.samples import continuous
from ...core.matrices import rotation_part
from ...core.transforms import Channels
from ...index.file import FileIndex
from ...options import Options
from ...reasons import linked_action_skip, warning
from ...replay.frames import MAX_FRAMES, spread
from ...replay.recording import compare
from ...report import Report, SceneDifference, Skip, TargetResult
from ...steps import Steps, finish, stage
from ..common.change import why_no_new_keys
from ..common.results import action_result
from ..common.verify import Replay
from .given import Given, checked
from .spaces import local_channels
from .write import write

__all__ = ["checked", "key_matrices"]


def key_matrices(
    target: Target, given: Given, space: str, options: Options, convert: Callable[..., Steps[Report]]
) -> Steps[Report]:
    """`convert` switches the target's other actions to quaternions, and lends its journal."""
    index = FileIndex()
    if obstacle := _obstacle(target, index):
        return Report((result_for(target, "skipped", skip=obstacle),), options.tolerance)
    with Replay(index, [target], options.radians).sandbox() as box:
        channels, shear = yield from stage(local_channels(box, target, given, space), 0, 0.3)
    fits = _fit(target, given, channels, options)
    then = partial(write, target=target, keys={name: fit.keys for name, fit in fits.items()})
    report = yield from stage(convert([target], replace(options, keys="FITTED"), False, then=then), 0.4, 1)
    if report.skipped:
        return report

    data, (row,) = target.obj.animation_data, report.targets
    own = action_result(
        fits["rotation_quaternion"], data.action.name, compat.slot_name(compat.slot_of(data)), "rotation_quaternion"
    )
    others = (found for found in row.actions if (found.action, found.channel) != (own.action, own.channel))
    row = replace(row, status="keyed", actions=(own, *others))
    if not given.is_rotation and shear.max() > options.radians:
        cause = (
            f"Its matrices shear by up to {math.degrees(shear.max()):.3g}°, at frame {given.frames[shear.argmax()]:g}."
        )
        row = replace(row, warnings=(*row.warnings, warning("sheared", cause)))
    return _played(target, given, space, row, options)


def _obstacle(target: Target, index: FileIndex) -> Skip | None:
    data = target.obj.animation_data
    if obstacle := why_no_new_keys(target, index.rights):
        return obstacle
    if data and data.action and not index.rights.to_action(data.action):
        return linked_action_skip(data.action.name)
    return None


def _fit(target: Target, given: Given, channels: Channels, options: Options) -> dict[str, Fit]:
    """A location may stray as far as the tolerance moves a point one unit, or one bone, away."""
    frames, stops = given.frames, given.frames if options.keys == "EVERY_FRAME" else np.empty(0)
    rotation = continuous(channels.rotation.T, "QUATERNION")
    tracks = {"rotation_quaternion": Samples(frames, rotation, "QUATERNION", 0.98 * options.radians, stops)}
    if not given.is_rotation:
        lever = min(target.struct.bone.length if target.prefix else np.ptp(channels.location, axis=0).max(), 1)
        tracks["location"] = Samples(frames, channels.location.T, None, max(options.radians * lever, 1e-9), stops)
        tracks["scale"] = Samples(
            frames, channels.scale.T, None, options.radians * np.abs(channels.scale).min() / 2, stops
        )
    return dict(zip(tracks, fit_samples(list(tracks.values())), strict=True))


def _played(target: Target, given: Given, space: str, row: TargetResult, options: Options) -> Report:
    """Constraints, drivers and the NLA have their say after the keys."""
    replay, rows = Replay(FileIndex(), [target], options.radians), spread(np.arange(len(given.frames)), MAX_FRAMES)
    seen = finish(replay.record(given.frames[rows]))
    column, wanted = seen.columns[target.place], given.matrices[rows]
    if space == "POSE" and target.prefix:
        wanted = seen.world[:, seen.columns[Target.of(target.obj).place]] @ wanted
    shown = (seen.own if space == "LOCAL" else seen.world)[:, column]
    if given.is_rotation:
        shown, wanted = (
            np.pad(rotation_part(m[:, :3, :3] + 1e-9 * np.eye(3)), ((0, 0), (0, 0), (0, 1))) for m in (shown, wanted)
        )
    pair = (
        replace(seen, places=[target.place], world=m[:, None, :3], own=m[:, None, :3], reach=seen.reach[[column]])
        for m in (wanted, shown)
    )
    radians, place, frame = compare(*pair).worst()
    if radians > replay.limit and all(found.code != "sheared" for found in row.warnings):
        cause = f"As the scene plays it, it is {math.degrees(radians):.3g}° from its matrix at frame {frame:g}."
        row = replace(row, warnings=(*row.warnings, warning("keys_overruled", cause)))
    return Report((row,), options.tolerance, SceneDifference(math.degrees(radians), *place, frame, len(rows)))
