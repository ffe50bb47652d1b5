"""Files that link each other."""

import bpy
import numpy as np

from . import judge, scenes
from .playing import put_aside, use

BONES = {"hip": "XYZ", "arm.L": "ZXY", "arm.R": "ZXY", "hand": "YZX", "twist": "XYZ"}
OTHER_SWING = {1: (10, -30, 20), 20: (-50, 40, 60), 48: (30, 20, -45)}


def start(path):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.preferences.filepaths.save_version = 0
    bpy.context.scene.frame_end = 48
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path))


def finish(relative=True):
    (bpy.ops.file.make_paths_relative if relative else bpy.ops.file.make_paths_absolute)()
    bpy.ops.wm.save_mainfile(compress=False)


def gather(name):
    """Moves the scene's objects and collections into one collection."""
    top, made = bpy.context.scene.collection, bpy.data.collections.new(name)
    for kind in ("objects", "children"):
        for member in list(getattr(top, kind)):
            getattr(made, kind).link(member)
            getattr(top, kind).unlink(member)
    top.children.link(made)


def link(path, kind, name):
    with bpy.data.libraries.load(str(path), link=True) as (_, wanted):
        setattr(wanted, kind, [name])
    return getattr(wanted, kind)[0]


def override(path, collection, name):
    known, linked, top = set(bpy.data.objects), link(path, "collections", collection), bpy.context.scene.collection
    top.children.link(linked)
    linked.override_hierarchy_create(bpy.context.scene, bpy.context.view_layer, do_fully_editable=True)
    if linked in top.children[:]:
        top.children.unlink(linked)
    bpy.context.view_layer.update()
    return next(obj for obj in set(bpy.data.objects) - known if not obj.library and obj.name.startswith(name))


def hero():
    obj = scenes.rig(tuple(BONES), name="Hero")
    for name, mode in BONES.items():
        obj.pose.bones[name].rotation_mode = mode
    return obj


def animate(obj, poses=scenes.SWING):
    for name in ("hip", "arm.L", "arm.R"):
        scenes.key(obj.pose.bones[name], poses)


def rig_file(root, change=None):
    start(root / "lib/rig.blend")
    obj = hero()
    obj.pose.bones["hand"].rotation_euler = (0.3, 0.1, -0.2)
    copy = obj.pose.bones["twist"].constraints.new("COPY_ROTATION")
    copy.target, copy.subtarget, copy.use_x = obj, "hand", False
    if change:
        change(obj)
    gather("Hero")
    finish()
    return root / "lib/rig.blend"


def actions_file(root):
    """A walk and a pose, and no armature."""
    start(root / "lib/actions.blend")
    obj = hero()
    for name, poses in (("Walk", OTHER_SWING), ("Fist", {1: (40, -20, 70)})):
        animate(obj, poses)
        action = put_aside(obj, name)
    action.asset_mark()
    bpy.data.armatures.remove(obj.data)
    finish()
    return root / "lib/actions.blend"


def shot_file(root, name="a", change=animate, relative=True):
    start(root / f"shots/{name}.blend")
    change(override(root / "lib/rig.blend", "Hero", "Hero"))
    finish(relative)
    return root / f"shots/{name}.blend"


def whole_show(root):
    """Returns its shots."""
    rig, actions = rig_file(root), actions_file(root)

    def posed(obj):
        obj.rotation_euler, obj.pose.bones["hand"].rotation_euler = (0, 0, 1.2), (0.9, -0.4, 0.2)

    def in_strip(obj):
        animate(obj)
        scenes.push_down(obj)
        posed(override(rig, "Hero", "Hero"))

    shots = [shot_file(root, "local", relative=False), shot_file(root, "strip", in_strip)]
    shots.append(shot_file(root, "walk", lambda obj: use(obj, link(actions, "actions", "Walk"))))

    start(stage := root / "lib/stage.blend")
    animate(override(rig, "Hero", "Hero"), OTHER_SWING)
    scenes.key(scenes.empty("Mill", "YXZ"))
    gather("Stage")
    finish()

    start(root / "shots/nested.blend")
    posed(override(stage, "Stage", "Hero"))
    finish()

    start(root / "shots/instance.blend")
    crowd = scenes.empty("Crowd")
    crowd.instance_type, crowd.instance_collection = "COLLECTION", link(stage, "collections", "Stage")
    scenes.key(crowd)
    finish()
    return [*shots, root / "shots/nested.blend", root / "shots/instance.blend"]


def seen(path):
    """The world matrices of all that a shot shows, and the modes that those have."""
    judge.load(path)
    found, modes = {}, {}
    for frame in range(1, 49, 5):
        bpy.context.scene.frame_set(frame)
        for item in bpy.context.evaluated_depsgraph_get().object_instances:
            for prefix, target in judge.holders(item.object):
                matrix = item.matrix_world @ target.matrix if prefix else item.matrix_world
                found.setdefault((item.object.name, item.is_instance, prefix), []).append(np.array(matrix))
                modes[item.object.name, target.name] = target.rotation_mode
    return found, modes


def assert_same(before, path):
    """Returns the modes."""
    after, modes = seen(path)
    assert max(judge.world_degrees(matrices, after[key]) for key, matrices in before[0].items()) < 0.5, path
    return modes


def small_show(root):
    """A rig and one shot. Returns the shot, and how it plays."""
    rig_file(root)
    shot = shot_file(root)
    return shot, seen(shot)


def eulers(modes):
    """The names of the objects and bones that are not in quaternion mode."""
    return {name for (_, name), mode in modes.items() if mode != "QUATERNION"}


def contents(root):
    return {str(path.relative_to(root)): path.read_bytes() for path in root.rglob("*") if path.is_file()}
