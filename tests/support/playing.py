"""What the scene shows, by Blender's own playback."""

import bpy
import numpy as np

from . import judge

FRAMES = range(1, 49)


def local(name):
    return bpy.data.objects[name, None]


def play(read, frames=FRAMES):
    """`read(evaluated)` on each frame, in order."""
    scene, found = bpy.context.scene, []
    for frame in frames:
        scene.frame_set(int(frame // 1), subframe=float(frame % 1))
        graph = bpy.context.evaluated_depsgraph_get()
        found.append(np.array(read(lambda obj, graph=graph: obj.evaluated_get(graph))))
    return np.array(found)


def matrices(target, frames=FRAMES):
    def read(at):
        obj = at(target.id_data)
        return obj.matrix_world if target == target.id_data else obj.matrix_world @ obj.pose.bones[target.name].matrix

    return play(read, frames)


def degrees_off(before, after):
    return judge.world_degrees(before, after)


def travel(played):
    axes = played[:, :3, :3] / np.linalg.norm(played[:, :3, :3], axis=1)[:, None]
    chords = np.linalg.norm(np.diff(axes, axis=0), axis=(1, 2)) / np.sqrt(8)
    return float(np.degrees(2 * np.arcsin(np.minimum(chords, 1))).sum())


def key_values(struct, name, values):
    for frame, value in values.items():
        setattr(struct, name, value)
        struct.keyframe_insert(name, frame=frame)


def about(axis, degrees):
    """A quaternion that keeps its turns."""
    half = np.radians(degrees) / 2
    return np.cos(half), *(np.sin(half) * np.array(axis))


def use(obj, action):
    data = obj.animation_data_create()
    data.action = action
    if hasattr(action, "slots"):
        data.action_slot = action.slots[0]


def put_aside(obj, name):
    action, obj.animation_data.action = obj.animation_data.action, None
    action.name, action.use_fake_user = name, True
    return action


def warning_codes(report):
    return {row.name: [warning.code for warning in row.warnings] for row in report.warned}


def reopen(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    judge.load(path)
