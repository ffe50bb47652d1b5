"""Where everything is and what every driver gives, frame by frame; and how two such records differ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from bpy.types import ID, Depsgraph, Object

from ..blender.target import Place
from ..core.arrays import Array
from ..steps import Steps

Player = Callable[[float], Depsgraph]


class Value(NamedTuple):
    """Where to read a driven value."""

    place: Place
    block: ID
    path: str
    component: int
    limits: tuple[float, float] = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Recording:
    """Arrays are by frame, then by place. NaN stands for what was not there."""

    frames: Array
    places: list[Place]
    world: Array  # The top three rows of each matrix.
    own: Array  # Likewise of `matrix_basis`: the channels, without parents and constraints.
    reach: Array  # By place: the length against which a shift counts.
    value_places: list[Place]
    values: Array

    @cached_property
    def columns(self) -> dict[Place, int]:
        return {place: column for column, place in enumerate(self.places)}

    def at(self, rows: Array) -> "Recording":
        return replace(
            self, frames=self.frames[rows], world=self.world[rows], own=self.own[rows], values=self.values[rows]
        )


@dataclass(frozen=True, eq=False)
class Difference:
    """In radians, by frame and place. A shift or a driven value counts as an angle, against its size."""

    frames: Array
    places: list[Place]
    scene: Array
    own: Array  # Of the rotation channels alone.

    def worst(self) -> tuple[float, Place, float]:
        if not self.scene.size:
            return 0.0, Place(""), float(self.frames[0])
        row, column = np.unravel_index(self.scene.argmax(), self.scene.shape)
        return float(self.scene[row, column]), self.places[column], float(self.frames[row])


class Recorder:
    """Makes a recording of some frames, whoever plays them. `objects` are by the name to record them under."""

    def __init__(
        self, frames: Array, objects: dict[str, Object], values: Sequence[Value] = (), instances: bool = False
    ) -> None:
        self.frames, self._objects, self._values, self._instances = frames, objects, values, instances
        self._places = [Place(name, bone) for name, obj in objects.items() for bone in (None, *_bone_names(obj))]
        self._counts = np.array([1 + len(_bone_names(obj)) for obj in objects.values()], int)
        self._starts = np.cumsum(self._counts) - self._counts
        self._world, self._own = np.empty((2, len(frames), len(self._places), 4, 4), np.float32)
        self._numbers = np.empty((len(frames), len(values)))
        self._copies: dict[Place, Array] = {}

    def read(self, row: int, graph: Depsgraph) -> None:
        objects = [obj.evaluated_get(graph) for obj in self._objects.values()]
        _read_objects(objects, self._starts, self._counts, self._world[row], self._own[row])
        blocks = {block: block.evaluated_get(graph) for block in {value.block for value in self._values}}
        self._numbers[row] = [_number(blocks[value.block], value) for value in self._values]
        for item in graph.object_instances if self._instances else ():
            if item.is_instance:
                number = ".".join(str(part) for part in item.persistent_id if part != 2**31 - 1)
                place = Place(f"{item.object.name_full} (instance {number} of {item.parent.name_full})")
                self._copies.setdefault(place, np.full((len(self.frames), 4, 4), np.nan))[row] = item.matrix_world

    def beside(self, play: Player) -> Player:
        """`play`, with each of the frames read as it goes by."""
        rows = {frame: row for row, frame in enumerate(self.frames.tolist())}

        def play_and_read(frame: float) -> Depsgraph:
            graph = play(frame)
            if frame in rows:
                self.read(rows[frame], graph)
            return graph

        return play_and_read

    def play(self, play: Player) -> Steps[Recording]:
        for row, frame in enumerate(self.frames.tolist()):
            yield row / len(self.frames)
            self.read(row, play(frame))
        return self.finish()

    def finish(self) -> Recording:
        """To be called once, when every frame has been read."""
        world, own, counts = self._world, self._own, self._counts
        for start, count in zip(self._starts[counts > 1].tolist(), counts[counts > 1].tolist(), strict=True):
            bones = np.s_[:, start + 1 : start + count]
            world[bones], own[bones] = world[:, start, None] @ world[bones].swapaxes(2, 3), own[bones].swapaxes(2, 3)
        if self._copies:
            more = np.stack(list(self._copies.values()), axis=1)
            world, own = np.concatenate([world, more], axis=1), np.concatenate([own, more], axis=1)
            counts = np.append(counts, np.ones(len(self._copies), int))
        places, driven = [*self._places, *self._copies], [value.place for value in self._values]
        origins = world[..., :3, 3]
        reach = _reach(origins, counts)
        # An object far out from its parent shifts by that much more for the same turn.
        starts = dict(zip(self._objects.values(), self._starts.tolist(), strict=True))
        if pairs := [(start, starts[obj.parent]) for obj, start in starts.items() if obj.parent in starts]:
            children, parents = np.transpose(pairs)
            arms = np.linalg.norm(origins[:, children] - origins[:, parents], axis=2)
            reach[children] = np.fmax(reach[children], arms.min(axis=0))
        return Recording(self.frames, places, world[:, :, :3], own[:, :, :3], reach, driven, self._numbers)


def _bone_names(obj: Object) -> list[str]:
    return obj.pose.bones.keys() if obj.pose else []


def _read_objects(objects: list[Any], starts: Array, counts: Array, world: Array, own: Array) -> None:
    """Bones come out in their armature's space, and transposed."""
    for obj, start, count in zip(objects, starts.tolist(), counts.tolist(), strict=True):
        world[start], own[start] = obj.matrix_world, obj.matrix_basis
        if count > 1:
            obj.pose.bones.foreach_get("matrix", world[start + 1 : start + count].reshape(-1))
            obj.pose.bones.foreach_get("matrix_basis", own[start + 1 : start + count].reshape(-1))


def _number(block: ID, value: Value) -> float:
    try:
        found: Any = block.path_resolve(value.path)
        if isinstance(found, str):  # An enum.
            return float(sum(found.encode()))
        found = found[value.component] if hasattr(found, "__len__") else found
        return min(max(float(found), value.limits[0]), value.limits[1])
    except (ValueError, TypeError, IndexError):
        return np.nan


def _reach(origins: Array, counts: Array) -> Array:
    """A rig's bones count against the size of the rig, an object against the room that it moves in."""
    if not len(counts):
        return np.empty(0)
    starts, finite = np.cumsum(counts) - counts, np.nan_to_num(origins, posinf=0, neginf=0)
    if (counts > 1).any():
        low, high = (extreme.reduceat(finite, starts, axis=1) for extreme in (np.minimum, np.maximum))
        size = np.linalg.norm(high - low, axis=2).max(axis=0)
    else:
        size = np.zeros(len(counts))
    travel = np.linalg.norm(np.ptp(finite, axis=0), axis=1)
    far = np.linalg.norm(finite, axis=2).max(axis=0)
    # Far from the origin, float32 itself is that coarse.
    return np.asarray(np.maximum(np.repeat(np.where(size > 0, size, 1), counts), np.maximum(travel, far / 1000)))


def compare(before: Recording, after: Recording) -> Difference:
    """Of the places that both have."""
    places, old, new = _shared(before.places, after.places)
    world, later = before.world[:, old], after.world[:, new]
    shift = np.linalg.norm(_change(world[..., 3], later[..., 3]), axis=2) / before.reach[old]
    moved = np.maximum(_turn(world[..., :3], later[..., :3]), _angle(shift))
    own = _turn(before.own[:, old, :, :3], after.own[:, new, :, :3])

    value_places, old, new = _shared(before.value_places, after.value_places)
    values = np.nan_to_num(before.values[:, old], posinf=0, neginf=0)
    size = np.maximum(np.maximum(np.ptp(values, axis=0), 1), np.abs(values).max(axis=0) / 1000)
    driven = _angle(np.abs(_change(before.values[:, old], after.values[:, new])) / size)
    return Difference(before.frames, places + value_places, np.hstack([moved, driven]), np.hstack([own, 0 * driven]))


def turns(recording: Recording, place: Place) -> Array:
    """How far a place's own rotation turns from each frame to the next."""
    axes = recording.own[:, recording.columns[place], :, :3]
    return _turn(axes[:-1], axes[1:])


def _shared(first: list[Place], second: list[Place]) -> tuple[list[Place], Any, Any]:
    if first == second:
        return first, slice(None), slice(None)
    column = {place: index for index, place in enumerate(second)}
    kept = [index for index, place in enumerate(first) if place in column]
    return [first[index] for index in kept], kept, [column[first[index]] for index in kept]


def _change(before: Array, after: Array) -> Array:
    """What was not a number, and still is not, has not changed."""
    with np.errstate(invalid="ignore"):
        change = after - before
    return change if np.isfinite(change).all() else np.where(np.isfinite(before) | np.isfinite(after), change, 0)


def _turn(before: Array, after: Array) -> Array:
    """The angle between sets of axes (..., 3, 3); a change of scale counts too."""
    change = _change(before, after)
    squares = np.nan_to_num(np.einsum("...ij,...ij->...j", before, before), nan=1, posinf=1)
    squares = np.maximum(squares, np.maximum(1e-8 * squares.max(axis=-1, keepdims=True), 1e-18))
    with np.errstate(over="ignore", invalid="ignore"):
        return _angle(np.sqrt((np.einsum("...ij,...ij->...j", change, change) / squares).sum(axis=-1) / 2))


def _angle(chord: Array) -> Array:
    return np.asarray(2 * np.arcsin(np.minimum(np.nan_to_num(chord, nan=2), 2) / 2))
