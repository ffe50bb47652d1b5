"""A throwaway scene of copies, where a change can be written and played with the user's data untouched.

Its dependency graph is not the active one, so nothing flows back: no frame, pose, cache or undo step.
Only transforms and drivers are evaluated. Meshes are not, unless a transform needs them.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from math import floor
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Action, Depsgraph, FCurve, Object

from ..blender import compat
from ..blender.journal import Journal
from ..blender.pose import curves_of, players_of
from ..blender.target import Place, Target, rotation_property, split_property
from ..core.arrays import Array
from ..steps import Steps
from .recording import Recorder, Recording, Value
from .twins import (
    constraints_in,
    driver_parts,
    follow_scene,
    hand_over_self,
    matching_parts,
    repoint,
    repoint_driver,
    twin_of,
)

_NAME = "RotQuat Replay"
_PER_PROBE = 50  # Blender looks through a driver's variables and an object's drivers for each new one.
_NONSENSE = 20.0
_HANDLERS = ("frame_change_pre", "frame_change_post", "depsgraph_update_pre", "depsgraph_update_post")


Watched = tuple[Place, ID, FCurve]  # A driver, with the data-block or node tree that has it.


class Sandbox:
    def __init__(self, journal: Journal, objects: list[Object], drivers: list[Watched], has_scripts: bool) -> None:
        self.journal, self._objects, self._has_scripts = journal, objects, has_scripts
        self._scene: Any = journal.adopt(bpy.data.scenes.new(_NAME))
        follow_scene(self._scene, bpy.context.scene)
        self._mesh = journal.adopt(bpy.data.meshes.new(_NAME))
        self._twins: dict[Any, Any] = {obj: twin_of(obj, journal) for obj in objects}
        self._sources = {**self._twins, bpy.context.scene: self._scene}  # What drivers and constraints point at.
        self._parts: dict[Any, Any] = {}
        self._copies: dict[tuple[Action, object], Action] = {}
        self._matched: set[Object] = set()
        for obj in objects:
            repoint(self._twins[obj], self._sources)
        for first in range(0, len(self._objects), _PER_PROBE):
            self.demand([self._twins[obj] for obj in self._objects[first : first + _PER_PROBE]])
        self._on_objects = [entry for entry in drivers if entry[1] in self._twins]
        others = [entry for entry in drivers if entry[1] not in self._twins]
        chunks = (others[first : first + _PER_PROBE] for first in range(0, len(others), _PER_PROBE))
        self._hosted = [value for chunk in chunks for value in self._host(chunk)]

    def writer(self) -> Journal:
        """A journal for writes to the twins, which need no taking back."""
        return Journal(adopting=self.journal)

    def twin(self, struct: Any) -> Any:
        """The copy of an object or of a part of one, or of a part of a driver. None if it has none."""
        if struct in self._twins:
            return self._twins[struct]
        obj = struct.id_data
        if obj in self._twins and obj not in self._matched:
            self._matched.add(obj)
            self._parts.update(matching_parts(obj, self._twins[obj]))
        return self._parts.get(struct)

    def copy_of(self, action: Action, purpose: object = None) -> Action:
        """One for each purpose, which goes away with the sandbox."""
        if (action, purpose) not in self._copies:
            self._copies[action, purpose] = self.journal.adopt(action.copy())
        return self._copies[action, purpose]

    def record(self, frames: Array) -> Steps[Recording]:
        values = [
            Value(place, self._twins[obj], curve.data_path, curve.array_index)
            for place, obj, curve in self._on_objects
            if not self.twin(curve).mute
        ]
        twins = {obj.name_full: self._twins[obj] for obj in self._objects}
        return Recorder(frames, twins, values + self._hosted).play(self.play)

    def nudge(self, targets: Iterable[Target], radians: float, seed: int) -> None:
        """Turn each target a hair, in its pose and in all its keys, as rounding might."""
        rng = np.random.default_rng(seed)
        offsets: dict[Object, dict[str, Array]] = {}
        for target in targets:
            struct, name = self.twin(target.struct), rotation_property(target.mode)
            offset = rng.choice([-1, 1], len(getattr(struct, name))) * radians / (1 + (target.mode == "QUATERNION"))
            setattr(struct, name, np.add(getattr(struct, name), offset * rng.uniform(0.6, 1, len(offset))))
            offsets.setdefault(struct.id_data, {})[target.prefix + name] = offset
        for twin, by_path in offsets.items():
            for curve in self._private_curves(twin):
                if (offset := by_path.get(curve.data_path)) is not None and curve.array_index < len(offset):
                    _shift(curve.keyframe_points, offset[curve.array_index])

    def spoil(self, properties: list[tuple[Target, str | None, str | None]]) -> None:
        """Fill each target's old property, which must no longer matter, with nonsense: whatever still reads it shows.

        Python can reach past the twins, so with scripts about the originals' old and new property get it too.
        """
        for target, old, new in properties:
            if old and old != new:
                struct = self.twin(target.struct)
                setattr(struct, old, np.add(getattr(struct, old), _NONSENSE))
        by_collection: dict[tuple[Object | None, str], set[Any]] = {}
        for target, *names in properties if self._has_scripts else ():
            for name in filter(None, names):
                by_collection.setdefault((target.obj if target.prefix else None, name), set()).add(target.struct)
        for (rig, name), structs in by_collection.items():
            # Unlike assigning, this tags nothing for an update.
            members: Any = rig.pose.bones if rig else bpy.data.objects
            values = np.empty((len(members), len(getattr(members[0], name))), np.float32)
            members.foreach_get(name, values.ravel())
            self.journal.on_undo(partial(members.foreach_set, name, values.ravel()))
            chosen = np.array([member in structs for member in members])[:, None]
            members.foreach_set(name, (values + np.float32(_NONSENSE) * chosen).ravel())

    def _private_curves(self, twin: Object) -> list[FCurve]:
        """Gives the twin its own copies of its actions."""
        curves = {}
        for player in (*players_of(twin), *(c for c in constraints_in(twin) if c.type == "ACTION")):
            if action := player.action:
                copy = self.copy_of(action, twin)
                compat.assign(player, copy, compat.same_slot(copy, compat.slot_of(player)))
                curves[action, compat.slot_of(player)] = curves_of(player)
        return [curve for own in curves.values() for curve in own]

    def play(self, frame: float) -> Depsgraph:
        with _no_handlers():
            self._scene.frame_set(floor(frame), subframe=frame - floor(frame))
        graph: Depsgraph = self._scene.view_layers[0].depsgraph
        return graph

    def _probe(self) -> Any:
        probe = self.journal.adopt(bpy.data.objects.new(_NAME, self._mesh))
        self._scene.collection.objects.link(probe)
        return probe

    def demand(self, twins: list[Object]) -> None:
        """The twins are in no scene, hidden or not. Blender evaluates just what this probe needs of them."""
        probe = self._probe()
        driver = probe.driver_add("location", 0).driver
        driver.type = "SUM"
        for twin in twins:
            variable = driver.variables.new()
            variable.type, variable.targets[0].id = "TRANSFORMS", twin
            if twin.pose:
                modifier = probe.modifiers.new(_NAME, "ARMATURE")
                modifier.object, modifier.use_bone_envelopes = twin, True  # So it needs every bone.

    def _host(self, drivers: list[Watched]) -> Iterator[Value]:
        """Drivers of what has no twin, such as shape keys and materials, run on a probe."""
        probe = self._probe()
        probe["values"] = [0.0] * len(drivers)
        own = probe.animation_data_create().drivers
        for index, (place, owner, curve) in enumerate(drivers):
            copy = own.from_existing(src_driver=curve)
            copy.data_path, copy.array_index = '["values"]', index
            repoint_driver(copy, self._sources)
            self._parts.update(zip(driver_parts(curve), driver_parts(copy), strict=True))
            if curve.driver.use_self:
                hand_over_self(copy.driver, owner, curve.data_path)
            yield Value(place, probe, '["values"]', index, _limits(owner, curve.data_path))


@contextmanager
def sandbox(objects: list[Object], drivers: list[Watched], has_scripts: bool) -> Iterator[Sandbox]:
    journal = Journal()
    try:
        yield Sandbox(journal, objects, drivers, has_scripts)
    finally:
        journal.roll_back()


@contextmanager
def _no_handlers() -> Iterator[None]:
    """Other add-ons' handlers would write to the user's data."""
    lists = [getattr(bpy.app.handlers, name) for name in _HANDLERS]
    saved = [handlers[:] for handlers in lists]
    try:
        for handlers in lists:
            handlers.clear()
        yield
    finally:
        for handlers, own in zip(lists, saved, strict=True):
            handlers[:] = own


def _limits(owner: ID, path: str) -> tuple[float, float]:
    """What the real property would clamp a driver's result to."""
    with suppress(ValueError, KeyError, AttributeError):
        struct, name = split_property(owner, path)
        if isinstance(struct, bpy.types.ShapeKey) and name == "value":
            return struct.slider_min, struct.slider_max
        return struct.bl_rna.properties[name].hard_min, struct.bl_rna.properties[name].hard_max
    return -np.inf, np.inf


def _shift(keys: Any, offset: float) -> None:
    points = np.empty((len(keys), 2), np.float32)
    for name in ("co", "handle_left", "handle_right"):
        keys.foreach_get(name, points.ravel())
        points[:, 1] += offset
        keys.foreach_set(name, points.ravel())
