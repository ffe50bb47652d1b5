"""Every way in which an object plays an action."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import bpy
from bpy.types import Action, Object

from ..blender import compat
from ..blender.channelbag import Channelbag
from ..blender.target import Target, is_editable, targets_in
from .unassigned import owners_of

Frames = tuple[float, float]


@dataclass(eq=False)
class ActionUser:
    kind: Literal["active", "strip", "constraint", "unassigned"]
    obj: Object
    channelbag: Channelbag
    frames: Frames  # In the action's own time.
    struct: Any = None  # The animation data, strip or constraint that points at the action.
    only: str | None = None  # An Action constraint plays one object or bone.
    without: set[str] = field(default_factory=set)
    heard: bool = False  # Part of the stack that plays now.
    blends: bool = False  # Mixed with what lies below, rather than replacing it.

    def covers(self, prefix: str) -> bool:
        return prefix == self.only if self.only is not None else prefix not in self.without

    @cached_property
    def obeys_groups(self) -> bool:
        """Whether a muted group is silent. Since 4.4 it takes the NLA, or a bone's constraint, to see to that."""
        if not compat.SLOTTED or self.kind == "strip" or self.only:
            return True
        return self.kind == "active" and plays_strips(self.obj.animation_data)

    @property
    def in_tweak_mode(self) -> bool:
        return self.kind in ("active", "strip") and self.obj.animation_data.use_tweak_mode

    @property
    def can_switch(self) -> bool:
        """Whether another action can be put in its place."""
        if self.kind == "unassigned":
            return True
        from_library = self.obj.override_library is not None and self.kind != "active"
        return is_editable(self.obj) and not from_library and not self.in_tweak_mode


def plays_strips(data: Any) -> bool:
    return bool(data.use_nla and any(len(track.strips) and not track.mute for track in data.nla_tracks))


def all_strips(strips: Any) -> Iterator[Any]:
    for strip in strips:
        yield strip
        yield from all_strips(strip.strips)


def scene_frames(obj: Object) -> Frames:
    frames: list[float] = []
    for scene in obj.users_scene or bpy.data.scenes:
        shown = [scene.frame_start, scene.frame_end]
        if scene.use_preview_range:
            shown += [scene.frame_preview_start, scene.frame_preview_end]
        stretch = scene.render.frame_map_old / scene.render.frame_map_new
        frames += [*shown, *(frame * stretch for frame in shown), scene.frame_current]
    return min(frames), max(frames)


class ActionIndex:
    """An index of the whole file, since any object may share an action with a target."""

    def __init__(self) -> None:
        self._channelbags: dict[tuple[Action, Any], Channelbag] = {}
        self._targets: dict[Object, dict[str, Target]] = {}
        self._frames: dict[Object, Frames] = {}
        self.by_object: dict[Object, list[ActionUser]] = {}
        self.by_channelbag: dict[Channelbag, list[ActionUser]] = {}
        self.unclaimed: dict[Object, list[Channelbag]] = {}  # Unassigned, fitting, but not clearly its own.
        for obj in bpy.data.objects:
            for user in (*self._stack(obj), *self._constraints(obj)):
                self._add(user)
        for action in bpy.data.actions:
            for slot in compat.slots_of(action):
                if (action, slot) not in self._channelbags:
                    self._claim(self._channelbag(action, slot, None))

    def targets(self, obj: Object) -> dict[str, Target]:
        """The object and its bones by path prefix."""
        if obj not in self._targets:
            self._targets[obj] = {target.prefix: target for target in targets_in(obj)}
        return self._targets[obj]

    def of(self, target: Target) -> list[ActionUser]:
        """The users of actions that have rotation curves for the target."""
        users = self.by_object.get(target.obj, ())
        return [user for user in users if target.prefix in user.channelbag.index and user.covers(target.prefix)]

    @cached_property
    def _candidates(self) -> list[Object]:
        overridden = {obj.override_library.reference for obj in bpy.data.objects if obj.override_library}
        return [obj for obj in bpy.data.objects if obj not in overridden]

    def _add(self, user: ActionUser) -> None:
        self.by_object.setdefault(user.obj, []).append(user)
        self.by_channelbag.setdefault(user.channelbag, []).append(user)

    def _channelbag(self, action: Action, slot: compat.Slot, obj: Object | None) -> Channelbag:
        return self._channelbags.setdefault((action, slot), Channelbag(action, slot, obj))

    def _timeline(self, obj: Object, action: Action) -> Frames:
        if obj not in self._frames:
            self._frames[obj] = scene_frames(obj)
        frames = [*self._frames[obj], *(action.frame_range[:] if action.use_frame_range else ())]
        return min(frames), max(frames)

    def _claim(self, channelbag: Channelbag) -> None:
        owners, others = owners_of(channelbag, self._candidates, self.targets)
        for obj in owners:
            self._add(ActionUser("unassigned", obj, channelbag, self._timeline(obj, channelbag.action)))
        for obj in others:
            self.unclaimed.setdefault(obj, []).append(channelbag)

    def _stack(self, obj: Object) -> Iterator[ActionUser]:
        data = obj.animation_data
        if not data:
            return
        action, slot = compat.active_action(data)
        solo = any(track.is_solo for track in data.nla_tracks)
        if action:
            # Where the NLA silences the action, it resets the axes that are keyed and no others.
            limited = solo or (len(data.nla_tracks) > 0 and data.action_extrapolation != "HOLD")
            blends = data.action_blend_type != "REPLACE" or data.action_influence != 1 or limited
            channelbag, frames = self._channelbag(action, slot, obj), self._timeline(obj, action)
            yield ActionUser("active", obj, channelbag, frames, data, heard=True, blends=blends)
        for track in data.nla_tracks:
            heard = data.use_nla and (track.is_solo if solo else not track.mute)
            yield from self._strips(obj, list(track.strips), heard, False)

    def _strips(self, obj: Object, strips: list[Any], heard: bool, blended: bool) -> Iterator[ActionUser]:
        for index, strip in enumerate(strips):
            fades = strip.blend_in or strip.blend_out or strip.use_animated_influence
            joins = any(other.type == "TRANSITION" for other in strips[max(index - 1, 0) : index + 2])
            blends = bool(blended or fades or joins or strip.blend_type != "REPLACE" or len(strip.modifiers))
            yield from self._strips(obj, list(strip.strips), heard, blends)
            if strip.action:
                frames = [strip.action_frame_start, strip.action_frame_end]
                if strip.use_animated_time:
                    timing = strip.fcurves.find("strip_time")
                    frames += [strip.strip_time, *(key.co[1] for key in (timing.keyframe_points if timing else ()))]
                channelbag = self._channelbag(strip.action, compat.slot_of(strip), obj)
                yield ActionUser(
                    "strip", obj, channelbag, (min(frames), max(frames)), strip, heard=heard, blends=blends
                )

    def _constraints(self, obj: Object) -> Iterator[ActionUser]:
        rest: dict[Channelbag, ActionUser] = {}
        for struct in (obj, *(obj.pose.bones if obj.pose else ())):
            constraint: Any
            for constraint in struct.constraints:
                if constraint.type == "ACTION" and constraint.action:
                    channelbag = self._channelbag(constraint.action, compat.slot_of(constraint), obj)
                    first, last = sorted((constraint.frame_start, constraint.frame_end))
                    prefix = "" if constraint.use_bone_object_action else Target.of(struct).prefix
                    yield ActionUser("constraint", obj, channelbag, (first, last), constraint, only=prefix)
                    rest.setdefault(channelbag, ActionUser("unassigned", obj, channelbag, (first, last))).without.add(
                        prefix
                    )
        # The action's other curves belong to this rig too, though nothing plays them now.
        yield from rest.values()
