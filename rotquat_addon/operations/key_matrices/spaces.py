"""From matrices in a space to the channels that give them."""

from typing import Any

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...blender.target import Target, delta_property
from ...core.arrays import Array, refuse
from ...core.forms import form_of
from ...core.kernel import matrix_to_quaternion
from ...core.matrices import rotation_part
from ...core.transforms import Channels, split_transforms, without_deltas
from ...replay.sandbox import Sandbox
from ...steps import Steps
from .given import Given


def local_channels(box: Sandbox, target: Target, given: Given, space: str) -> Steps[tuple[Channels, Array]]:
    """Also the shear that the channels leave out. For an object, POSE space is the world's."""
    twin, matrices, scales = box.twin(target.obj), given.matrices.copy(), np.ones((len(given.frames), 3))
    anchor = None if target.prefix or space == "LOCAL" else _anchor(box, twin)
    deltas = Channels(0 * scales, np.tile(form_of("QUATERNION").identity, (len(scales), 1)), scales.copy())
    parents: Any = np.tile(np.eye(4), (len(matrices), 1, 1))
    for row, frame in enumerate(given.frames.tolist()):
        yield row / len(scales)
        graph = box.play(frame)
        obj: Any = twin.evaluated_get(graph)
        struct = target.within(obj)
        scales[row] = struct.scale
        if not target.prefix:
            deltas.location[row], deltas.rotation[row], deltas.scale[row] = _deltas(obj)
        elif space != "LOCAL":
            parents[row] = struct.parent.matrix if struct.parent else np.eye(4)
            matrix = Matrix(matrices[row])
            matrices[row] = obj.convert_space(pose_bone=struct, matrix=matrix, from_space=space, to_space="LOCAL")
        if anchor:
            parents[row] = anchor.evaluated_get(graph).matrix_world
    refuse(np.linalg.det(parents) == 0, "its parent is singular")
    if anchor:
        matrices = np.linalg.solve(parents, matrices)
    matrices = matrices if target.prefix else without_deltas(matrices, deltas)
    refuse(~(np.abs(np.linalg.det(matrices)) > 0), "its armature or its delta scale is singular")
    # One choice of signs serves all frames. Beside a 3x3 the scale stays, and only explains a mirror.
    is_mirrored = np.linalg.det(matrices)[:, None] < 0
    hint = np.where(is_mirrored | (not given.is_rotation), scales[0], 1)
    channels, shear = split_transforms(matrices, hint)
    axes = matrices[:, :3, :3] / channels.scale[:, None]
    return channels._replace(rotation=matrix_to_quaternion(rotation_part(axes))), shear


def _deltas(obj: Any) -> tuple[Any, Any, Any]:
    form, name = form_of(obj.rotation_mode), delta_property(obj.rotation_mode)
    rotation = form.to_quaternions(np.array(getattr(obj, name) if name else form.identity)[:, None])[:, 0]
    return obj.delta_location, rotation, obj.delta_scale


def _anchor(box: Sandbox, twin: Object) -> Object:
    """An object that sits where the twin's parent puts it, whatever the kind of parenting."""
    anchor: Any = box.journal.adopt(twin.copy())
    anchor.animation_data_clear()
    anchor.constraints.clear()
    anchor.rotation_mode = "XYZ"
    anchor.location = anchor.delta_location = anchor.rotation_euler = anchor.delta_rotation_euler = (0, 0, 0)
    anchor.scale = anchor.delta_scale = (1, 1, 1)
    box.demand([anchor])
    return anchor  # type: ignore[no-any-return]
