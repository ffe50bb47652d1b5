from math import radians

import bpy
import pytest

from rotquat_addon.blender.compat import selectable
from rotquat_addon.ui.panels import describe_scope
from support import judge, motion, scenes
from support.scenes import empty, key, rig
from support.state import file_state

pytestmark = pytest.mark.usefixtures("registered")


def pose(*objects, bones):
    for obj in objects:
        obj.select_set(True)
        for bone in obj.pose.bones:
            selectable(bone).select = bone.name in bones
    bpy.ops.object.mode_set(mode="POSE")


def quaternions():
    everything = ((obj, holder) for obj in bpy.data.objects for _, holder in judge.holders(obj))
    return {(obj.name, holder.name) for obj, holder in everything if holder.rotation_mode == "QUATERNION"}


def results():
    return bpy.context.window_manager.rotquat


def test_selected_bones_of_two_armatures():
    pose(rig(name="A"), rig(name="B"), bones=["lower"])
    before = file_state()["context"]
    assert bpy.ops.rotquat.convert() == {"FINISHED"}
    assert quaternions() == {("A", "lower"), ("B", "lower")}
    assert file_state()["context"] == before


@pytest.mark.parametrize(("scope", "count"), [("SELECTED", 1), ("ARMATURE", 2), ("SCENE", 4)])
def test_scopes(scope, count):
    empty()
    rig().select_set(True)
    bpy.ops.rotquat.convert(scope=scope)
    assert len(quaternions()) == count


def test_settings_reach_the_conversion():
    obj = empty()
    key(obj)
    bpy.ops.rotquat.convert(scope="SCENE", mode="YZX", tolerance=radians(0.001), placement="SOURCE")
    assert (obj.rotation_mode, len(motion.key_times(obj))) == ("YZX", 4)
    assert results().rows[0].icon == "ERROR"
    assert "over tolerance" in results().summary


def test_preview_lists_skips_first_and_offers_the_bake():
    scenes.build("driven_rotation")
    key(empty("Arm"))
    before = file_state()
    bpy.ops.rotquat.analyze(scope="SCENE")
    assert file_state() == before
    assert [(row.name, row.icon) for row in results().rows] == [
        ("Gear", "CANCEL"),
        ("Arm", "CHECKMARK"),
        ("Lever", "CHECKMARK"),
    ]
    row = results().rows[0]
    assert (row.bake_helps, "driver" in row.reason, "Bake" in row.remedy) == (True, True, True)
    bpy.ops.rotquat.bake(names=row.target, frame_range="CUSTOM", frame_start=3, frame_end=9)
    assert quaternions() == {("Gear", "Gear")}
    assert motion.key_times(bpy.data.objects["Gear"]) == [3, 9]


def test_a_row_selects_its_bone_and_goes_to_its_worst_frame():
    obj = rig(('say "hi"', "other"))
    key(obj.pose.bones[0])
    scenes.push_down(obj, start=101, scale=2)
    bpy.ops.rotquat.analyze(scope="SCENE")
    results().index = 0
    assert bpy.context.selected_pose_bones == [obj.pose.bones[0]]
    assert bpy.context.scene.frame_current == round(101 + 2 * (results().rows[0].frame - 1))
    bpy.ops.rotquat.select_results()
    assert (bpy.context.mode, obj.select_get()) == ("OBJECT", True)


def test_disabled_buttons_say_why():
    rig()
    with bpy.context.temp_override(rotquat_scope=bpy.context.scene.rotquat):
        bpy.context.view_layer.objects.active.select_set(False)
        with pytest.raises(RuntimeError, match="Select at least one object"):
            bpy.ops.rotquat.convert()
    assert bpy.ops.rotquat.convert() == {"CANCELLED"}
    bpy.ops.object.mode_set(mode="EDIT")
    with pytest.raises(RuntimeError, match="Leave Edit Mode"):
        bpy.ops.rotquat.bake()


def test_a_bad_range_is_reported():
    empty()
    with pytest.raises(RuntimeError, match=r"Nothing was changed.*before"):
        bpy.ops.rotquat.bake(scope="SCENE", frame_range="CUSTOM", frame_start=9, frame_end=1)


def test_the_panel_counts_what_is_in_scope():
    obj = rig(("a", "b", "c"))
    obj.pose.bones[0].rotation_mode = "QUATERNION"
    pose(obj, bones="abc")
    assert describe_scope(bpy.context) == ["3 bones", "2 XYZ, 1 Quaternion"]


def test_stored_settings_keep_their_numbers(tmp_path):
    settings = bpy.context.scene.rotquat
    numbers = {
        name: [item.value for item in settings.bl_rna.properties[name].enum_items]
        for name in ("scope", "mode", "placement", "frame_range")
    }
    assert numbers == {
        "scope": [0, 1, 2],
        "mode": [0, 8, 1, 2, 3, 4, 5, 6, 7],
        "placement": [0, 3, 1, 2],
        "frame_range": [0, 1, 2],
    }
    settings.mode = "BEST_EULER"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    judge.load(tmp_path / "a.blend")
    assert bpy.context.scene.rotquat.mode == "BEST_EULER"
