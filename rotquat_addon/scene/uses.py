"""Every way in which an object plays an action."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import bpy
from bpy.types import Action, Object

from . import compat
from .bag import Bag
from .holder import Holder, holders_in, is_editable
from .unassigned import owners_of

Frames = tuple[float, float]


@dataclass(eq=False)
class Use:
    kind: Literal["active", "strip", "constraint", "unassigned"]
    obj: Object
    bag: Bag
    frames: Frames  # In the action's own time.
    user: Any = None  # The animation data, strip or constraint that points at the action.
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


class Uses:
    """An index of the whole file, since any object may share an action with a target."""

    def __init__(self) -> None:
        self._bags: dict[tuple[Action, Any], Bag] = {}
        self._holders: dict[Object, dict[str, Holder]] = {}
        self._frames: dict[Object, Frames] = {}
        self.by_object: dict[Object, list[Use]] = {}
        self.by_bag: dict[Bag, list[Use]] = {}
        self.unclaimed: dict[Object, list[Bag]] = {}  # Unassigned, fitting, but not clearly its own.
        for obj in bpy.data.objects:
            for use in (*self._stack(obj), *self._constraints(obj)):
                self._add(use)
        for action in bpy.data.actions:
            for slot in compat.slots_of(action):
                if (action, slot) not in self._bags:
                    self._claim(self._bag(action, slot, None))

    def holders(self, obj: Object) -> dict[str, Holder]:
        """The object and its bones by path prefix."""
        if obj not in self._holders:
            self._holders[obj] = {holder.prefix: holder for holder in holders_in(obj)}
        return self._holders[obj]

    def of(self, holder: Holder) -> list[Use]:
        """The uses of actions that have rotation curves for the holder."""
        uses = self.by_object.get(holder.obj, ())
        return [use for use in uses if holder.prefix in use.bag.index and use.covers(holder.prefix)]

    @cached_property
    def _candidates(self) -> list[Object]:
        overridden = {obj.override_library.reference for obj in bpy.data.objects if obj.override_library}
        return [obj for obj in bpy.data.objects if obj not in overridden]

    def _add(self, use: Use) -> None:
        self.by_object.setdefault(use.obj, []).append(use)
        self.by_bag.setdefault(use.bag, []).append(use)

    def _bag(self, action: Action, slot: compat.Slot, obj: Object | None) -> Bag:
        return self._bags.setdefault((action, slot), Bag(action, slot, obj))

    def _timeline(self, obj: Object, action: Action) -> Frames:
        if obj not in self._frames:
            self._frames[obj] = scene_frames(obj)
        frames = [*self._frames[obj], *(action.frame_range[:] if action.use_frame_range else ())]
        return min(frames), max(frames)

    def _claim(self, bag: Bag) -> None:
        owners, others = owners_of(bag, self._candidates, self.holders)
        for obj in owners:
            self._add(Use("unassigned", obj, bag, self._timeline(obj, bag.action)))
        for obj in others:
            self.unclaimed.setdefault(obj, []).append(bag)

    def _stack(self, obj: Object) -> Iterator[Use]:
        data = obj.animation_data
        if not data:
            return
        action, slot = compat.active_action(data)
        solo = any(track.is_solo for track in data.nla_tracks)
        if action:
            # Where the NLA silences the action, it resets the axes that are keyed and no others.
            limited = solo or (len(data.nla_tracks) > 0 and data.action_extrapolation != "HOLD")
            blends = data.action_blend_type != "REPLACE" or data.action_influence != 1 or limited
            bag, frames = self._bag(action, slot, obj), self._timeline(obj, action)
            yield Use("active", obj, bag, frames, data, heard=True, blends=blends)
        for track in data.nla_tracks:
            heard = data.use_nla and (track.is_solo if solo else not track.mute)
            yield from self._strips(obj, list(track.strips), heard, False)

    def _strips(self, obj: Object, strips: list[Any], heard: bool, blended: bool) -> Iterator[Use]:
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
                bag = self._bag(strip.action, compat.slot_of(strip), obj)
                yield Use("strip", obj, bag, (min(frames), max(frames)), strip, heard=heard, blends=blends)

    def _constraints(self, obj: Object) -> Iterator[Use]:
        rest: dict[Bag, Use] = {}
        for struct in (obj, *(obj.pose.bones if obj.pose else ())):
            constraint: Any
            for constraint in struct.constraints:
                if constraint.type == "ACTION" and constraint.action:
                    bag = self._bag(constraint.action, compat.slot_of(constraint), obj)
                    first, last = sorted((constraint.frame_start, constraint.frame_end))
                    prefix = "" if constraint.use_bone_object_action else Holder.of(struct).prefix
                    yield Use("constraint", obj, bag, (first, last), constraint, only=prefix)
                    rest.setdefault(bag, Use("unassigned", obj, bag, (first, last))).without.add(prefix)
        # The action's other curves belong to this rig too, though nothing plays them now.
        yield from rest.values()
