"""Every way in which an object plays an action."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import bpy
import numpy as np
from bpy.types import Action, Object

from ..blender import compat
from ..blender.channelbag import Channelbag
from ..blender.linking import overridden_objects
from ..blender.pose import strip_frames
from ..blender.target import Target, targets_in
from ..core.arrays import Array
from .references import Frames, References
from .unassigned import Owners

_BLEND_SETTINGS = tuple(f"animation_data.action_{name}" for name in ("influence", "blend_type", "extrapolation"))


@dataclass(eq=False)
class ActionUser:
    kind: Literal["active", "strip", "constraint", "unassigned"]
    obj: Object
    channelbag: Channelbag
    frames: Frames  # In the action's own time.
    struct: Any = None  # The animation data, strip or constraint that points at the action.
    only: str | None = None  # An Action constraint plays one object or bone.
    without: set[str] = field(default_factory=set)
    in_stack: bool = False  # Part of the stack that plays now.
    blends: bool = False  # Mixed with what lies below, rather than replacing it.

    def prefixes(self, among: Collection[str]) -> list[str]:
        """Those of the objects and bones `among` that it plays."""
        if self.only is not None:
            return [self.only] if self.only in among else []
        return [prefix for prefix in among if prefix not in self.without]

    @property
    def plays(self) -> bool:
        """Whether the scene shows it as things stand."""
        return self.in_stack or self.kind == "constraint"

    @cached_property
    def obeys_groups(self) -> bool:
        """Whether a muted group is silent. Since 4.4 it takes the NLA, or a bone's constraint, to see to that."""
        if not compat.SLOTTED or self.kind == "strip" or self.only:
            return True
        return self.kind == "active" and plays_strips(self.obj.animation_data)

    @property
    def in_tweak_mode(self) -> bool:
        return self.kind in ("active", "strip") and self.obj.animation_data.use_tweak_mode

    def scene_times(self, times: Array) -> Array:
        """When the scene first shows these times of the action."""
        return strip_frames(self.struct, times, *self.frames) if self.kind == "strip" else times

    def action_times(self, frames: Array) -> Array:
        """The times of the action that the scene shows on these frames."""
        if self.kind != "strip":
            return frames
        strip, (first, last) = self.struct, self.frames
        if strip.use_animated_time and (timing := strip.fcurves.find("strip_time")):
            return np.array([timing.evaluate(frame) for frame in frames.tolist()])
        into = (np.clip(frames, strip.frame_start, strip.frame_end) - strip.frame_start) / strip.scale
        length = (last - first) or 1
        into = np.where((frames >= strip.frame_end) & (strip.repeat % 1 == 0), length, into % length)
        return np.asarray(last - into if strip.use_reverse else first + into)


def plays_strips(data: Any) -> bool:
    return bool(data.use_nla and any(len(track.strips) and not track.mute for track in data.nla_tracks))


class ActionIndex:
    """An index of the whole file, since any object may share an action with a target."""

    def __init__(self, references: References) -> None:
        self._references = references
        self._channelbags: dict[tuple[Action, Any], Channelbag] = {}
        self._targets: dict[Object, dict[str, Target]] = {}
        self._by_prefix: dict[Object, dict[str, list[ActionUser]]] = {}
        self._animated: dict[tuple[Object, bool], set[str]] = {}
        self._doubtful: dict[Object, list[list[Channelbag]]] = defaultdict(list)
        self.by_object: dict[Object, list[ActionUser]] = {}
        self.by_channelbag: dict[Channelbag, list[ActionUser]] = {}
        self.ownerless: list[Channelbag] = []
        for obj in bpy.data.objects:
            for user in (*self._stack(obj), *self._constraints(obj)):
                self._add(user)
        self._claim_unassigned()

    def targets(self, obj: Object) -> dict[str, Target]:
        """The object and its bones by path prefix."""
        if obj not in self._targets:
            self._targets[obj] = {target.prefix: target for target in targets_in(obj)}
        return self._targets[obj]

    def of(self, target: Target) -> list[ActionUser]:
        """The users of actions that have rotation curves for the target."""
        if target.obj not in self._by_prefix:
            found = self._by_prefix[target.obj] = defaultdict(list)
            for user in self.by_object.get(target.obj, ()):
                for prefix in user.prefixes(user.channelbag.index):
                    found[prefix].append(user)
        return list(self._by_prefix[target.obj].get(target.prefix, ()))

    def animated_paths(self, obj: Object, in_any_action: bool) -> set[str]:
        """Those that the object's drivers set, and its actions: those that play now, or all."""
        if (key := (obj, in_any_action)) not in self._animated:
            channelbags = {user.channelbag for user in self.by_object.get(obj, ()) if user.in_stack or in_any_action}
            self._animated[key] = {path for found in channelbags for path in found.by_path}
            self._animated[key].update(c.data_path for c in (obj.animation_data.drivers if obj.animation_data else ()))
        return self._animated[key]

    def doubtful(self, obj: Object) -> Iterator[Channelbag]:
        """Unassigned actions that would fit the object, but are not clearly its own."""
        return (channelbag for alike in self._doubtful.get(obj, ()) for channelbag in alike)

    def _add(self, user: ActionUser) -> None:
        self.by_object.setdefault(user.obj, []).append(user)
        self.by_channelbag.setdefault(user.channelbag, []).append(user)

    def _channelbag(self, action: Action, slot: compat.Slot, obj: Object | None) -> Channelbag:
        return self._channelbags.setdefault((action, slot), Channelbag(action, slot, obj))

    def _timeline(self, obj: Object, action: Action) -> Frames:
        frames = [*self._references.scene_frames(obj), *(action.frame_range[:] if action.use_frame_range else ())]
        return min(frames), max(frames)

    def _claim_unassigned(self) -> None:
        slots = ((action, slot) for action in bpy.data.actions for slot in compat.slots_of(action))
        unassigned = [self._channelbag(*key, None) for key in slots if key not in self._channelbags]
        if not unassigned:
            return
        overridden = overridden_objects()
        owners = Owners([obj for obj in bpy.data.objects if obj not in overridden], self.targets)
        # By identity: many actions can share one long list of candidates.
        doubtful: dict[int, tuple[tuple[Object, ...], list[Channelbag]]] = {}
        for channelbag in unassigned:
            found, others = owners.of(channelbag)
            for obj in found:
                self._add(ActionUser("unassigned", obj, channelbag, self._timeline(obj, channelbag.action)))
            self.ownerless += [] if found else [channelbag]
            doubtful.setdefault(id(others), (others, []))[1].append(channelbag)
        for others, channelbags in doubtful.values():
            for obj in others:
                self._doubtful[obj].append(channelbags)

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
            blends = blends or (channelbag.channels and any(map(channelbag.channels.fcurves.find, _BLEND_SETTINGS)))
            yield ActionUser("active", obj, channelbag, frames, data, in_stack=True, blends=bool(blends))
        for track in data.nla_tracks:
            in_stack = data.use_nla and (track.is_solo if solo else not track.mute)
            yield from self._strips(obj, list(track.strips), in_stack, False)

    def _strips(self, obj: Object, strips: list[Any], in_stack: bool, blended: bool) -> Iterator[ActionUser]:
        for index, strip in enumerate(strips):
            fades = strip.blend_in or strip.blend_out or strip.use_animated_influence
            joins = any(other.type == "TRANSITION" for other in strips[max(index - 1, 0) : index + 2])
            blends = bool(blended or fades or joins or strip.blend_type != "REPLACE" or len(strip.modifiers))
            yield from self._strips(obj, list(strip.strips), in_stack, blends)
            if strip.action:
                frames = [strip.action_frame_start, strip.action_frame_end]
                if strip.use_animated_time:
                    timing = strip.fcurves.find("strip_time")
                    frames += [strip.strip_time, *(key.co[1] for key in (timing.keyframe_points if timing else ()))]
                channelbag = self._channelbag(strip.action, compat.slot_of(strip), obj)
                yield ActionUser(
                    "strip", obj, channelbag, (min(frames), max(frames)), strip, in_stack=in_stack, blends=blends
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
                    if channelbag not in rest:
                        rest[channelbag] = ActionUser("unassigned", obj, channelbag, (first, last))
                    rest[channelbag].without.add(prefix)
        # The action's other curves belong to this rig too, though nothing plays them now.
        yield from rest.values()
