"""A bake as report rows."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...blender import compat
from ...blender.target import prefix_of, rotation_property
from ...grouping import grouped
from ...index.file import FileIndex
from ...reasons import warning
from ...replay.recording import Difference
from ...report import ActionResult, TargetResult, some_names
from ..common.results import action_result
from .clips import playable
from .keys import TIGHTNESS
from .model import BakeTarget, Clip
from .write import Written, drivers_to_mute


def with_notes(targets: list[BakeTarget], clips: list[Clip], index: FileIndex) -> dict[BakeTarget, BakeTarget]:
    """A copy of each target with all that is to be said of it. To be called before the write."""
    first = {baked: clip for clip in reversed(clips) for baked in clip.baked}
    told = {
        baked: replace(
            baked, notes=dict.fromkeys([*_notes(baked, first[baked], index), *baked.notes]), warnings={**baked.warnings}
        )
        for baked in targets
    }
    for baked, cause in _upset_actions([baked for baked in targets if not first[baked].action], first, index):
        told[baked].warn("actions_upset", cause)
    return told


def _notes(baked: BakeTarget, clip: Clip, index: FileIndex) -> Iterator[str]:
    keys = clip.baked[baked]
    if baked.is_constrained and not baked.is_visual:
        yield "Keys cannot stand in for its constraints, so they stay on over its baked own rotation."
    if not baked.asked_for:
        yield f"It is baked too, as part of the same {'simulation' if baked.is_simulated else 'IK chain'}."
    if baked.is_simulated and baked.is_visual:
        yield "As a rigid body it is set to Animated, so that it follows its keys."
    yield from (f"Its {name} is baked too." for name in ("location", "scale") if name in keys.keys)
    yield from (f"The driver on {curve.data_path} is muted." for curve in drivers_to_mute(baked, keys, index))
    yield from (f'The constraint "{constraint.name}" is muted.' for constraint in baked.constraints if baked.is_visual)
    if keys.fits and not clip.action:
        first, last = clip.times[[0, -1]]
        frames = f"frame {first:g}" if first == last else f"frames {first:g} to {last:g}"
        yield f"The bake covers {frames}; elsewhere only the active action's own keys play."
    if keys.fits and not TIGHTNESS[baked.tightness]:
        yield "Fitted keys moved other parts of the scene too much, so every frame is keyed."
    old = rotation_property(baked.old_mode)
    idle = (user.channelbag for user in baked.users if not user.in_stack and user.kind != "constraint")
    names = [found.action.name for found in idle if found.playing(baked.target.prefix, old)]
    if names and not clip.action and baked.mode != baked.old_mode:
        yield f"Not baked, and no longer turning it in the new mode: {some_names(names, len(names))}."


def _upset_actions(
    targets: list[BakeTarget], clips: dict[BakeTarget, Clip], index: FileIndex
) -> Iterator[tuple[BakeTarget, str]]:
    """One warning for each object, naming the actions that key anything that its baked targets followed."""
    for obj, own in grouped(targets, lambda baked: baked.target.obj).items():
        playing = {user.channelbag for user in index.actions.by_object.get(obj, ()) if user.in_stack}
        if not (idle := [found for found in playable(obj, index) if found not in playing]):
            continue
        cut = [b for b in own if b.is_visual or drivers_to_mute(b, clips[b].baked[b], index)]
        followed = {t.prefix for t in index.inputs.upstream(baked.target for baked in cut) if t.obj == obj}
        switched = [baked for baked in own if baked.mode != baked.old_mode]
        upset = [
            found.action.name
            for found in idle
            if any(prefix_of(curve.data_path) in followed for curve in found.channels.fcurves)
            or any(found.playing(baked.target.prefix, old) for baked in switched for old, _ in baked.renames)
        ]
        if upset:
            cause = f"These actions were not baked, and no longer play as they did: {some_names(upset, len(upset))}."
            yield (cut or switched)[0], cause


def warn_of_scene(rows: dict[BakeTarget, TargetResult], difference: Difference, limit: float) -> None:
    """Actions that each play as before can still blend differently, or stop where they went on."""
    radians, place, frame = difference.worst()
    if radians > limit and rows:
        baked = next((baked for baked in rows if baked.target.place == place), next(iter(rows)))
        cause = f"Each action plays as before, but in the scene {place} is now {math.degrees(radians):.3g}° off"
        found = warning("scene_changed", f"{cause} at frame {frame:g}.")
        rows[baked] = replace(rows[baked], warnings=(*rows[baked].warnings, found))


def action_rows(baked: BakeTarget, clip: Clip, written: Written) -> Iterator[ActionResult]:
    """To be called after the write."""
    keys = clip.baked[baked]
    for number, (name, fit) in enumerate(keys.fits.items()):
        action, slot = written[baked.target.obj]
        fit = replace(fit, keys=keys.keys[name], keys_before=0 if number else keys.keys_before)
        row = action_result(fit, action.name, compat.slot_name(slot), name, clip.action.name if clip.action else None)
        if name in keys.insert:
            curve = compat.channels_of(action, slot).fcurves.find(baked.target.prefix + name)
            row = replace(row, keys_after=len(curve.keyframe_points))
        if (outside := keys.insert.get(name)) and outside.error > fit.error:
            row = replace(row, error_degrees=math.degrees(outside.error), error_frame=outside.error_frame)
        yield row
