"""Keys a target from matrices."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...blender import compat
from ...blender.journal import Journal
from ...blender.results import result_for
from ...blender.target import Target
from ...core.arrays import Array
from ...core.fitting import Fit, Samples, fit_samples
from ...core.fitting.samples import continuous
from ...core.matrices import rotation_part
from ...core.transforms import Channels
from ...index.file import FileIndex
from ...index.inputs import simulated_bodies
from ...options import Options
from ...reasons import linked_action_skip, skip, warning
from ...replay.frames import MAX_FRAMES, spread
from ...replay.recording import compare
from ...report import Report, SceneDifference, Skip, TargetWarning
from ...steps import Steps, finish, stage
from ..common.change import why_no_new_keys
from ..common.results import action_result
from ..common.verify import Replay, scene_limit
from .given import Given, checked
from .spaces import local_channels
from .write import write

__all__ = ["checked", "key_matrices"]

_MISS_PER_SHEAR = 3


def key_matrices(
    target: Target, given: Given, space: str, options: Options, convert: Callable[..., Steps[Report]]
) -> Steps[Report]:
    """`convert` switches the target's other actions to quaternions, and lends its journal."""
    index = FileIndex()
    if obstacle := _obstacle(target, space, index):
        return Report((result_for(target, "skipped", skip=obstacle),), options.tolerance)
    with Replay(index, [target], options.radians).sandbox() as box:
        channels, shear = yield from stage(local_channels(box, target, given, space), 0, 0.3)
    fits = _fit(target, given, channels, options)
    then = partial(write, target=target, keys={name: fit.keys for name, fit in fits.items()})
    with Journal() as journal:
        shared = _leave_shared_action(journal, target, index)
        report = yield from stage(convert([target], replace(options, keys="FITTED"), False, then=then), 0.4, 1)
        if report.skipped:
            journal.roll_back()
    if report.skipped:
        return report

    data, (row,) = target.obj.animation_data, report.targets
    slot = compat.slot_name(compat.slot_of(data))
    own = action_result(fits["rotation_quaternion"], data.action.name, slot, "rotation_quaternion", shared)
    others = (found for found in row.actions if (found.action, found.channel) != (own.action, own.channel))
    row = replace(row, status="keyed", actions=(own, *others))
    seen = _played(target, given, space, options)
    warnings = (*row.warnings, *_warnings(given, shear, seen, options))
    return Report((replace(row, warnings=warnings),), options.tolerance, seen)


def _leave_shared_action(journal: Journal, target: Target, index: FileIndex) -> str | None:
    """Gives the object a copy of its active action if others play the same curves, and returns the original's name."""
    for user in (user for user in index.actions.by_object.get(target.obj, ()) if user.kind == "active"):
        if any(other.obj != target.obj for other in index.actions.by_channelbag[user.channelbag]):
            old = user.channelbag.action
            copy = journal.adopt(old.copy())
            copy.name = f"{old.name} ({target.obj.name})"
            journal.assign(user.struct, copy, compat.same_slot(copy, user.channelbag.slot))
            return old.name
    return None


def _warnings(given: Given, shear: Array, seen: SceneDifference, options: Options) -> Iterator[TargetWarning]:
    """A rotation under a stretched parent shears too, which only matters if it then misses."""
    miss, limit = math.radians(seen.degrees), scene_limit(options.radians)
    if shear.max() > options.radians and (not given.is_rotation or miss > limit):
        frame = given.frames[shear.argmax()]
        yield warning(
            "sheared",
            f"In its own space its matrices shear by up to {math.degrees(shear.max()):.3g}°, at frame {frame:g}.",
        )
    if miss > limit + _MISS_PER_SHEAR * shear.max():
        cause = f"As the scene plays it, it is {seen.degrees:.3g}° from its matrix at frame {seen.frame:g}."
        yield warning("keys_overruled", cause)


def _obstacle(target: Target, space: str, index: FileIndex) -> Skip | None:
    data = target.obj.animation_data
    if obstacle := why_no_new_keys(target, index.rights):
        return obstacle
    if data and data.action and not index.rights.to_action(data.action):
        return linked_action_skip(data.action.name)
    inputs = index.inputs.upstream(filter(None, [target.parent])) if space == "WORLD" or not target.prefix else {}
    if space != "LOCAL" and (body := next((body for body in simulated_bodies() if body in inputs), None)):
        return skip("simulated_parent", f"It follows {body.place}, which a simulation moves.")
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


def _played(target: Target, given: Given, space: str, options: Options) -> SceneDifference:
    """Constraints, drivers and the NLA have their say after the keys."""
    replay, rows = Replay(FileIndex(), [target], options.radians), spread(np.arange(len(given.frames)), MAX_FRAMES)
    seen = finish(replay.record(given.frames[rows]))
    column, wanted = seen.columns[target.place], given.matrices[rows]
    if space == "POSE" and target.prefix:
        wanted = seen.world[:, seen.columns[Target.of(target.obj).place]] @ wanted
    shown = (seen.own if space == "LOCAL" else seen.world)[:, column]
    if given.is_rotation:
        shown = shown[..., :3]
        if (
            min(target.struct.scale) < 0 or np.linalg.det(shown).min() < 0
        ):  # The scale stays, and its signs are no miss.
            shown = shown * np.where((shown * wanted[:, :3, :3]).sum(axis=(0, 1)) < 0, -1, 1)
        shown, wanted = (
            np.pad(rotation_part(m[:, :3, :3] + 1e-9 * np.eye(3)), ((0, 0), (0, 0), (0, 1))) for m in (shown, wanted)
        )
    pair = (
        replace(seen, places=[target.place], world=m[:, None, :3], own=m[:, None, :3], reach=seen.reach[[column]])
        for m in (wanted, shown)
    )
    radians, place, frame = compare(*pair).worst()
    return SceneDifference(math.degrees(radians), *place, frame, len(rows))
