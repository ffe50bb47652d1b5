"""A bake as report rows."""

import math
from collections.abc import Iterator
from dataclasses import replace

import bpy
from bpy.types import Object

from ...blender import compat
from ...blender.channelbag import Channelbag
from ...blender.target import prefix_of, rotation_property
from ...grouping import grouped
from ...index.actions import ActionUser
from ...index.file import FileIndex
from ...reasons import warning
from ...replay.recording import Difference
from ...report import ActionResult, TargetResult, some_names
from ..common.results import action_result
from .actions import playable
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
    staying = (baked for baked in targets if baked.is_constrained and not baked.is_visual and not baked.is_simulated)
    for own in grouped(staying, lambda baked: baked.target.obj).values():
        names = some_names(baked.target.bone_name or baked.target.obj.name for baked in own)
        told[own[0]].warn("constraints_stay", f"Keys cannot stand in for the constraints of {names}, which stay on.")
    for baked, cause in _blocked_scripts(targets, index):
        told[baked].warn("script_not_run", cause)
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
    idle = {obj: _idle(obj, clips[targets[0]], index) for obj in index.actions.by_object} if targets else {}
    for obj, own in grouped(targets if any(idle.values()) else (), lambda baked: baked.target.obj).items():
        cut = [b for b in own if b.is_visual or drivers_to_mute(b, clips[b].baked[b], index)]
        switched, upset = [baked for baked in own if baked.mode != baked.old_mode], []
        followed = grouped(index.inputs.upstream(baked.target for baked in cut), lambda target: target.obj)
        for player in dict.fromkeys([obj, *followed]):
            prefixes = {target.prefix for target in followed.get(player, ())}
            renamed = [(b.target.prefix, old) for b in switched if player == obj for old, _ in b.renames]
            upset += [
                found.action.name
                for found in idle.get(player, ())
                if not prefixes.isdisjoint(map(prefix_of, found.by_path))
                or any(found.playing(*path) for path in renamed)
            ]
        if upset:
            cause = f"These actions were not baked, and no longer play as they did: {some_names(upset, len(upset))}."
            yield (cut or switched)[0], cause


def _idle(obj: Object, clip: Clip, index: FileIndex) -> list[Channelbag]:
    """The object's actions that do not play on any frame of the clip."""

    def is_outside(user: ActionUser) -> bool:
        return user.kind == "strip" and (
            user.struct.frame_start > clip.times[-1] or user.struct.frame_end < clip.times[0]
        )

    playing = {user.channelbag for user in index.actions.by_object[obj] if user.in_stack and not is_outside(user)}
    return [found for found in playable(obj, index) if found not in playing]


def _blocked_scripts(targets: list[BakeTarget], index: FileIndex) -> Iterator[tuple[BakeTarget, str]]:
    """One warning, if something that the targets follow has a driver that Blender may not be running."""
    scripted = set(index.drivers.scripted) if bpy.app.autoexec_fail else set()
    for target in index.inputs.upstream(baked.target for baked in targets) if scripted else ():
        if ref := next((ref for ref in index.drivers.on.get(target, ()) if ref in scripted), None):
            baked = next((baked for baked in targets if baked.target == target), targets[0])
            yield baked, f"Scripts are off, so the bake may lack what Python in {ref} does."
            return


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
