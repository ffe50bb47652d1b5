"""Reads what the targets evaluate to, frame by frame, in bulk."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
from bpy.types import Object

from ...blender.target import MODE_PROPERTY, ROTATIONS, delta_property, rotation_property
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
    return {baked: reader.motion(baked, frames, slack) for reader in readers for baked in reader.targets}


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
        for name, values in self._bones.items():
            obj.pose.bones.foreach_get(name, values[row].reshape(-1))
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

    def motion(self, baked: BakeTarget, frames: Array, slack: float) -> Motion | None:
        found = self._object if baked is self._own else {n: v[:, self._numbers[baked]] for n, v in self._bones.items()}
        rotation, delta = np.tile(form_of("QUATERNION").identity, (2, len(frames), 1))
        modes = np.array(self._modes.get(baked, [baked.old_mode]))
        for mode in np.unique(modes).tolist():
            rows = np.broadcast_to(modes == mode, len(frames))
            for poses, name in ((rotation, rotation_property(mode)), (delta, delta_property(mode))):
                if name in found:
                    with np.errstate(invalid="ignore"):
                        poses[rows] = form_of(mode).to_quaternions(found[name][rows].T.astype(np.float64)).T
        own = Channels(found["location"].astype(np.float64), rotation, found["scale"].astype(np.float64))
        basis = self._bases[baked].astype(np.float64) if baked in self._bases else None
        if not all(np.isfinite(part).all() for part in (*own, delta, *([] if basis is None else [basis]))):
            return None
        if basis is None:
            return Motion(frames, own, delta)
        if baked is self._own:
            basis = without_deltas(basis, Channels(found["delta_location"], delta, found["delta_scale"]))
        visual, shear = split_transforms(basis, own.scale)
        return Motion(frames, own, delta, visual if shear.max() <= slack else None)
