"""Reads what the targets evaluate to, frame by frame, in bulk."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from bpy.types import Object

from ...blender.target import MODE_NUMBERS, MODE_PROPERTY, ROTATIONS, delta_property, rotation_property
from ...core.arrays import Array
from ...core.forms import form_of
from ...core.transforms import Channels, split_transforms, without_deltas
from ...replay.recording import Player
from ...steps import Steps
from .model import BakeTarget, Motion

_SIZES = {"location": 3, "scale": 3, **dict(zip(ROTATIONS, (4, 4, 3), strict=True))}


def read_motions(
    play: Player, frames: Array, targets: list[BakeTarget], animated: Collection[tuple[Object, str]], slack: float
) -> Steps[dict[BakeTarget, Motion | None]]:
    """None for a target that is NaN or infinite. `slack` is the shear that keys may leave out."""
    by_object = defaultdict(list)
    for baked in targets:
        by_object[baked.target.obj].append(baked)
    readers = [_Reader(obj, own, len(frames), animated) for obj, own in by_object.items()]
    for row, frame in enumerate(frames.tolist()):
        yield row / len(frames)
        graph = play(frame)
        for reader in readers:
            reader.read(row, reader.obj.evaluated_get(graph))
    return {baked: motion for reader in readers for baked, motion in reader.motions(frames, slack)}


class _Reader:
    """One object and its bones."""

    def __init__(
        self, obj: Object, targets: list[BakeTarget], count: int, animated: Collection[tuple[Object, str]]
    ) -> None:
        self.obj, self.targets = obj, targets
        numbers = {name: number for number, name in enumerate(obj.pose.bones.keys() if obj.pose else ())}
        self._numbers = {baked: numbers[baked.target.struct.name] for baked in targets if baked.target.prefix}
        self._own = next((baked for baked in targets if not baked.target.prefix), None)
        self._modes: dict[BakeTarget, list[str]] = {
            baked: [] for baked in targets if (obj, baked.target.prefix + MODE_PROPERTY) in animated
        }
        names = {"location", "scale", *(ROTATIONS if self._modes else (rotation_property(b.old_mode) for b in targets))}
        self._bones = {n: np.empty((count, len(numbers), _SIZES[n]), np.float32) for n in names if self._numbers}
        deltas = ("delta_location", "delta_scale", "delta_rotation_euler", "delta_rotation_quaternion")
        self._object = {n: np.empty((count, len(getattr(obj, n))), np.float32) for n in (*names, *deltas) if self._own}
        self._bases = {baked: np.empty((count, 4, 4), np.float32) for baked in targets if baked.is_constrained}

    def read(self, row: int, obj: Any) -> None:
        for name, values in self._object.items():
            values[row] = getattr(obj, name)[:]
        for name, of_bones in self._bones.items():
            obj.pose.bones.foreach_get(name, of_bones[row].reshape(-1))
        bones = obj.pose.bones[:] if self._numbers and (self._bases or self._modes) else []
        for baked, modes in self._modes.items():
            modes.append((obj if baked is self._own else bones[self._numbers[baked]]).rotation_mode)
        for baked, bases in self._bases.items():
            if baked is self._own:
                bases[row] = (
                    obj.matrix_parent_inverse.inverted_safe() @ obj.matrix_local if obj.parent else obj.matrix_world
                )
            else:
                bone = bones[self._numbers[baked]]
                bases[row] = obj.convert_space(pose_bone=bone, matrix=bone.matrix, from_space="POSE", to_space="LOCAL")

    def motions(self, frames: Array, slack: float) -> Iterator[tuple[BakeTarget, Motion | None]]:
        if self._own:
            yield from self._motions(
                [self._own], {n: values[None] for n, values in self._object.items()}, frames, slack
            )
        if columns := list(self._numbers.values()):
            found = {name: values[:, columns].swapaxes(0, 1) for name, values in self._bones.items()}
            yield from self._motions(list(self._numbers), found, frames, slack)

    def _motions(
        self, targets: list[BakeTarget], found: dict[str, Array], frames: Array, slack: float
    ) -> Iterator[tuple[BakeTarget, Motion | None]]:
        """`found` is by target, then by frame."""
        rotation, delta = np.tile(form_of("QUATERNION").identity, (2, len(targets), len(frames), 1))
        modes = np.array(
            [
                [MODE_NUMBERS[m] for m in self._modes[b]]
                if b in self._modes
                else np.full(len(frames), MODE_NUMBERS[b.old_mode])
                for b in targets
            ]
        )
        for mode, number in MODE_NUMBERS.items():
            for poses, name in ((rotation, rotation_property(mode)), (delta, delta_property(mode))):
                if name in found and (rows := modes == number).any():
                    with np.errstate(invalid="ignore"):
                        poses[rows] = form_of(mode).to_quaternions(found[name][rows].T.astype(np.float64)).T
        location, scale = (found[name].astype(np.float64) for name in ("location", "scale"))
        is_finite: Any = np.isfinite(np.concatenate([location, scale, rotation, delta], axis=2)).all(axis=(1, 2))
        is_finite &= [baked not in self._bases or np.isfinite(self._bases[baked]).all() for baked in targets]
        visuals: dict[int, Channels] = {}
        if rows := [row for row, baked in enumerate(targets) if baked in self._bases and is_finite[row]]:
            bases = np.concatenate([self._bases[targets[row]] for row in rows]).astype(np.float64)
            if "delta_location" in found:
                bases = without_deltas(bases, Channels(found["delta_location"][0], delta[0], found["delta_scale"][0]))
            channels, shear = split_transforms(bases, scale[rows].reshape(-1, 3))
            parts = [part.reshape(len(rows), len(frames), -1) for part in channels]
            fitting = np.flatnonzero(shear.reshape(len(rows), -1).max(axis=1) <= slack).tolist()
            visuals = {rows[at]: Channels(*(part[at] for part in parts)) for at in fitting}
        for row, baked in enumerate(targets):
            own = Channels(location[row], rotation[row], scale[row])
            yield baked, Motion(frames, own, delta[row], visuals.get(row)) if is_finite[row] else None
