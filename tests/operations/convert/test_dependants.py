"""Constraints and drivers."""

import bpy
import pytest

from rotquat_addon import api
from support import judge, scenes
from support.motion import convert_judged, skip_codes
from support.scenes import driver, empty, key, rig

GENTLE = {1: (0, 0, 0), 40: (50, 40, 70)}


@pytest.mark.parametrize(("old", "new"), [("ZXY", "QUATERNION"), ("ZXY", "YXZ")])
def test_a_transformation_constraint_gets_both_orders_pinned(old, new):
    source, owner = empty("Source", "YZX"), empty("Owner", old)
    key(source, GENTLE)
    constraint = owner.constraints.new("TRANSFORM")
    constraint.target, constraint.map_from, constraint.map_to = source, "ROTATION", "ROTATION"
    for axis in "xyz":
        setattr(constraint, f"from_max_{axis}_rot", 2)
        setattr(constraint, f"to_max_{axis}_rot", 1.5)
    convert_judged(mode=new)
    assert (constraint.from_rotation_mode, constraint.to_euler_order) == (old, old)


def test_leaving_quaternions_pins_the_order_that_they_imply():
    scenes.build("driver_reads_transform")
    dial = bpy.data.objects["Dial"]
    api.convert([dial])
    target = bpy.data.objects["Slider"].animation_data.drivers[0].driver.variables[0].targets[0]
    assert target.rotation_mode == "ZXY"
    target.rotation_mode = "AUTO"
    limit = dial.constraints.new("LIMIT_ROTATION")
    limit.use_limit_y = True
    convert_judged(mode="YZX")
    assert (target.rotation_mode, limit.euler_order) == ("XYZ", "XYZ")


@pytest.mark.parametrize(("mode", "skipped"), [("XYZ", {}), ("ZXY", {"Parent": "constraint_needs_order"})])
def test_child_of_on_some_axes_cannot_be_pinned(mode, skipped):
    parent, child = empty("Parent", mode), empty("Child")
    key(parent, GENTLE)
    constraint = child.constraints.new("CHILD_OF")
    constraint.target, constraint.use_rotation_y = parent, False
    assert skip_codes(convert_judged()) == skipped


@pytest.mark.parametrize(("scale", "skipped"), [(2, {}), (-1, {"Parent": "constraint_needs_order"})])
def test_child_of_without_scale_takes_a_mirror_apart_in_its_order(scale, skipped):
    parent, child = empty("Parent", "ZXY"), empty("Child")
    key(parent, GENTLE)
    parent.scale.x = scale
    constraint = child.constraints.new("CHILD_OF")
    constraint.target, constraint.use_scale_y = parent, False
    assert skip_codes(convert_judged()) == skipped


@pytest.mark.parametrize(("when", "skipped"), [("ALWAYS_ACTIVE", {}), ("NX", {"Foot": "constraint_needs_order"})])
def test_a_pivot_with_a_range_cannot_be_pinned(when, skipped):
    foot = empty("Foot", "ZYX")
    key(foot, {1: (-20, 50, 60), 40: (20, 50, 60)})
    constraint = foot.constraints.new("PIVOT")
    constraint.offset, constraint.rotation_range = (1, 2, 0), when
    assert skip_codes(convert_judged()) == skipped
    before = judge.snapshot()
    assert not api.bake([foot]).skipped
    assert judge.compare(before, judge.snapshot(before))["scene"] < 0.5


def shape_key():
    mesh = bpy.data.meshes.new("Face")
    mesh.vertices.add(1)
    return bpy.data.objects.new("Face", mesh).shape_key_add(), "value", -1


def material_node():
    material = bpy.data.materials.new("Paint")
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    return material.node_tree.nodes.new("ShaderNodeValue").outputs[0], "default_value", -1


def node_group():
    return (
        bpy.data.node_groups.new("Nodes", "GeometryNodeTree").nodes.new("ShaderNodeValue").outputs[0],
        "default_value",
        -1,
    )


def light():
    return bpy.data.lights.new("Lamp", "POINT"), "energy", -1


@pytest.mark.parametrize("place", [shape_key, material_node, node_group, light])
def test_drivers_anywhere_are_followed(place):
    obj = rig(("read", "measured", "free"), "ZXY")
    for bone in obj.pose.bones:
        key(bone, GENTLE)
    driver(*place(), obj, "SINGLE_PROP", data_path='pose.bones["read"].rotation_euler[0]')
    owner, *rest = place()
    settings = {"bone_target": "measured", "transform_type": "ROT_X", "transform_space": "LOCAL_SPACE"}
    driver(owner, *rest, obj, "TRANSFORMS", **settings)
    assert skip_codes(convert_judged()) == {"Rig / read": "driver_reads_rotation"}
    assert owner.id_data.animation_data.drivers[0].driver.variables[0].targets[0].rotation_mode == "ZXY"


@pytest.mark.parametrize(
    ("start", "path"),
    [
        ("Crank", "rotation_euler.z"),
        ("Crank", "rotation_quaternion[0]"),
        ("Crank", "rotation_mode"),
        ("Crank", "delta_rotation_euler[0]"),
        ("Rack", "parent.rotation_euler[1]"),
    ],
)
def test_every_spelling_of_a_read(start, path):
    crank, rack = empty("Crank"), empty("Rack")
    rack.parent = crank
    driver(rack, "location", 0, bpy.data.objects[start], "SINGLE_PROP", data_path=path)
    assert skip_codes(api.convert(api.everything())) == {"Crank": "driver_reads_rotation"}


@pytest.mark.parametrize(
    ("expression", "name"),
    [
        ("self.rotation_euler.x", "Rig / upper"),
        ("bpy.data.objects['Rig'].pose.bones['lower'].rotation_euler[0]", "Rig / lower"),
    ],
)
def test_python_expressions_that_read_a_rotation(expression, name):
    made = rig().pose.bones["upper"].driver_add("location", 0).driver
    made.expression, made.use_self = expression, "self" in expression
    assert skip_codes(api.convert(api.everything())) == {name: "driver_reads_rotation"}


@pytest.mark.parametrize("where", ["active", "unassigned", "parent"])
def test_a_variable_that_counts_turns(where):
    dial, parent = empty("Dial"), empty("Parent")
    dial.parent, dial.rotation_euler.z = parent, 1
    key(parent if where == "parent" else dial, {1: (0, 0, 0), 60: (0, 0, 500)})
    if where == "unassigned":
        dial.animation_data.action, dial.rotation_euler.z = None, 0
    driver(empty("Slider"), "location", 0, dial, "TRANSFORMS", transform_type="ROT_Z")
    assert skip_codes(convert_judged()) == {"Dial": "driver_counts_turns"}


@pytest.mark.parametrize("path", ["rotation_euler", "rotation_quaternion"])
def test_one_driven_bone_does_not_block_the_rig(path):
    obj = rig()
    key(obj.pose.bones[1])
    obj.pose.bones[0].driver_add(path, 1).driver.expression = "frame / 9"
    assert skip_codes(convert_judged()) == {"Rig / upper": "driven_rotation"}
    obj.animation_data.drivers[0].mute = True
    assert not convert_judged().skipped


def test_error_is_kept_lower_where_angles_are_read_near_gimbal_lock():
    dial, slider = empty("Dial"), empty("Slider")
    key(dial, {1: (0, 0, 0), 20: (60, 84, 40), 40: (-50, 20, 70)})
    driver(slider, "location", 0, dial, "TRANSFORMS", transform_type="ROT_X", transform_space="LOCAL_SPACE")
    assert convert_judged().error_degrees < 0.05 / 4
