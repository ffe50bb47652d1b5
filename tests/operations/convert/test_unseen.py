"""What no replay can see: shaders, scripts that do not run, other scenes and actions, locks, and reopening."""

import bpy
import numpy as np
import pytest
from mathutils import Euler

from rotquat_addon import api
from support import motion, scenes, shows
from support.motion import skip_codes
from support.playing import degrees_off, local, matrices, play, put_aside, reopen, use, warning_codes
from support.scenes import driver, empty, key, rig


@pytest.mark.parametrize("name", scenes.SCENES)
def test_an_ordinary_scene_gets_no_warning(name):
    scenes.build(name)
    assert not api.analyze(api.everything()).warned


@pytest.mark.parametrize(
    ("kind", "path", "in_group", "skipped"),
    [
        ("OBJECT", "rotation_euler", False, "Plane"),
        ("OBJECT", "rotation_euler[2]", True, "Plane"),
        ("OBJECT", "parent.rotation_quaternion", False, "Parent"),
        ("INSTANCER", "rotation_euler", False, "Instancer Plane"),
        ("VIEW_LAYER", 'objects["Parent"].rotation_euler', False, "Parent"),
        ("GEOMETRY", "rotation_euler", False, ""),
    ],
)
def test_an_attribute_node(kind, path, in_group, skipped):
    bpy.ops.mesh.primitive_plane_add()
    plane, material, group = bpy.context.object, bpy.data.materials.new("Paint"), bpy.data.collections.new("Group")
    plane.parent, instancer = empty("Parent"), empty("Instancer")
    group.objects.link(plane)
    instancer.instance_type, instancer.instance_collection = "COLLECTION", group
    plane.data.materials.append(material)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    tree = material.node_tree
    if in_group:
        tree.nodes.new("ShaderNodeGroup").node_tree = tree = bpy.data.node_groups.new("Inner", "ShaderNodeTree")
    node = tree.nodes.new("ShaderNodeAttribute")
    node.attribute_type, node.attribute_name = kind, path
    assert skip_codes(api.convert(api.everything())) == dict.fromkeys(skipped.split(), "shader_reads_rotation")


@pytest.mark.parametrize("path", ['["bend"]', "location", 'constraints["Limit"].influence'])
def test_self_is_followed_with_scripts_off(path):
    bone = rig().pose.bones[0]
    bone["bend"], bone.constraints.new("LIMIT_SCALE").name = 0.0, "Limit"
    made = bone.id_data.driver_add(
        f"{bone.path_from_id()}{'.' * (path[0] != '[')}{path}", 0 if path == "location" else -1
    ).driver
    made.use_self, made.expression = True, "self.rotation_euler.x"
    assert skip_codes(api.convert(api.everything(), verify=False)) == {"Rig / upper": "driver_reads_rotation"}


def test_a_script_that_cannot_run_is_warned_of():
    made = rig().pose.bones[0].driver_add("location", 0).driver
    made.use_self, made.expression = True, "from_a_text_block(self)"
    bpy.context.view_layer.update()
    assert warning_codes(api.convert(api.everything())) == {"Rig / upper": ["script_not_run"]}


@pytest.mark.parametrize("how", ["set", "instance", "constraint", "not at all"])
def test_noise_is_kept_for_as_long_as_any_scene_shows_it(how):
    shot, own, obj, group = bpy.context.scene, bpy.data.scenes.new("Own"), empty(), bpy.data.collections.new("Group")
    own.frame_end = 50
    key(obj)[0].modifiers.new("NOISE").scale = 10
    group.objects.link(obj)
    own.collection.children.link(group)
    shot.collection.objects.unlink(obj)
    if how == "set":
        shot.background_set = own
    elif how == "instance":
        user = empty("User")
        user.instance_type, user.instance_collection = "COLLECTION", group
    elif how == "constraint":
        empty("User").constraints.new("COPY_ROTATION").target = obj
    assert api.convert([obj]).targets[0].worst.frame_end == (50 if how == "not at all" else 96)


@pytest.mark.parametrize(("playing", "expected", "warned"), [((0, 40), 0, True), ((25, 25), 25, False)])
@pytest.mark.parametrize("frame", [1, 25])
def test_an_unkeyed_axis_does_not_depend_on_the_playhead(frame, playing, expected, warned):
    obj = empty()
    key(obj, {1: (0, 0, 0), 25: (0, 0, 57)}, axes=(2,))
    shake = put_aside(obj, "PropAction")
    key(obj, {1: (playing[0], 0, 0), 25: (playing[1], 0, 0)})
    bpy.context.scene.frame_set(frame)
    assert warning_codes(api.convert([obj])) == ({"Prop": ["unkeyed_axis"]} if warned else {})
    use(obj, shake)
    assert motion.played(obj, [25]).as_euler("xyz", degrees=True)[0] == pytest.approx((expected, 0, 57), abs=1e-3)


@pytest.mark.parametrize(
    ("order", "locks", "pose", "warned"),
    [
        ("YXZ", (1, 0, 1), (20, 10, 30), True),
        ("YXZ", (0, 1, 0), (0, 0, 0), True),
        ("YXZ", (1, 0, 1), (0, 40, 0), False),
        ("YXZ", (1, 1, 1), (20, 10, 30), False),
        ("XYZ", (1, 0, 1), (20, 10, 30), False),
    ],
)
def test_locks_that_change_their_meaning(order, locks, pose, warned):
    obj = empty(mode=order)
    obj.lock_rotation = list(map(bool, locks))
    key(obj, {1: pose})
    assert warning_codes(api.convert([obj])) == ({"Prop": ["locks_differ"]} if warned else {})


@pytest.mark.parametrize("later", [(0.9, 0.5, -0.7), (0, 0, 0), None])
@pytest.mark.parametrize("first", [(0.2, 0.1, 1.0), (0, 0, 0), None])
@pytest.mark.parametrize("name", ["Hero", "hand"])
def test_an_override_keeps_its_pose_and_any_later_one(tmp_path, name, first, later):
    def target():
        return local("Hero").pose.bones.get(name) or local("Hero")

    shows.rig_file(tmp_path, lambda obj: setattr(obj, "rotation_euler", (0, 0.4, 0.5)))
    path = shows.shot_file(tmp_path, change=lambda _: first and setattr(target(), "rotation_euler", first))
    reopen(path)
    wanted = target().matrix_basis.copy()
    api.convert([target()])
    reopen(path)
    if later:
        target().rotation_quaternion = Euler(later).to_quaternion()
        wanted = target().matrix_basis.copy()
        reopen(path)
    assert target().rotation_mode == "QUATERNION"
    assert np.allclose(target().matrix_basis, wanted, atol=1e-5)


def test_a_pin_that_an_overridden_mesh_would_not_save(tmp_path):
    def with_shape(obj):
        bpy.ops.mesh.primitive_cube_add()
        bpy.context.object.parent = obj
        bpy.context.object.shape_key_add()
        (shape := bpy.context.object.shape_key_add()).data[0].co.x += 1
        driver(
            shape,
            "value",
            -1,
            obj,
            "TRANSFORMS",
            bone_target="arm.L",
            transform_type="ROT_X",
            transform_space="LOCAL_SPACE",
        )

    shows.rig_file(tmp_path, with_shape)
    path = shows.shot_file(tmp_path, change=lambda obj: shows.animate(obj, shows.OTHER_SWING))
    before = play(lambda at: at(local("Cube")).data.vertices[0].co.x), matrices(local("Hero").pose.bones["twist"])
    assert skip_codes(api.convert(api.everything()))["Hero / arm.L"] == "linked_data"
    assert all(not target.id_data.library for target in api.everything())
    reopen(path)
    assert np.allclose(play(lambda at: at(local("Cube")).data.vertices[0].co.x), before[0], atol=0.005)
    assert degrees_off(before[1], matrices(local("Hero").pose.bones["twist"])) < 0.2


def test_check_returns_findings():
    scenes.build("stale_quaternion_curves")
    assert [(found.code, found.object) for found in api.check(api.everything())] == [
        ("wrong_mode", "Prop"),
        ("stale_curves", "Prop"),
    ]
    assert [found.code for found in api.check(api.everything(), mode="xyz")] == ["stale_curves"]
    api.convert(api.everything())
    assert api.check(api.everything()) == []
