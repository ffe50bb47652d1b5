"""What the panel shows, and what its buttons do one after another."""

from math import radians

import bpy
import pytest

from rotquat_addon.blender.compat import selectable
from rotquat_addon.ui.layouts import shortened
from rotquat_addon.ui.panels import convert_label, describe_scope
from support import scenes
from support.scenes import driver, empty, key, rig

pytestmark = pytest.mark.usefixtures("registered")


def results():
    return bpy.context.window_manager.rotquat


def rows():
    return {row.name: row.icon for row in results().rows}


def select(bones, names):
    for bone in bones:
        selectable(bone).select = bone.name in names


@pytest.fixture
def bones():
    obj = rig("abcd")
    for bone in obj.pose.bones:
        key(bone)
    obj.select_set(True)
    bpy.ops.object.mode_set(mode="POSE")
    select(obj.pose.bones, "abc")
    return obj.pose.bones


def converted(bones):
    return "".join(bone.name for bone in bones if bone.rotation_mode == "QUATERNION")


def test_convert_does_what_was_previewed_after_a_click_on_a_row(bones, press):
    press("analyze")
    results().index = 1
    assert len(bpy.context.selected_pose_bones) == 1
    assert (convert_label(bpy.context), describe_scope(bpy.context)[0]) == ("Convert 3", "3 bones previewed")
    press("convert")
    assert (converted(bones), convert_label(bpy.context)) == ("abc", "Convert")


def test_a_new_selection_wins_over_the_preview(bones, press):
    press("analyze")
    results().index = 1
    select(bones, "d")
    assert convert_label(bpy.context) == "Convert 1"
    press("convert")
    assert converted(bones) == "d"


def test_a_new_scope_wins_over_the_preview(bones, press):
    press("analyze")
    bpy.context.scene.rotquat.scope = "ARMATURE"
    press("convert")
    assert converted(bones) == "abcd"


def test_a_script_ignores_the_preview_and_the_sidebar(bones, press):
    press("analyze")
    results().index = 0
    bpy.context.scene.rotquat.mode = "ZYX"
    bpy.ops.rotquat.convert()
    assert (converted(bones), bpy.context.scene.rotquat.mode) == (results().rows[0].name, "ZYX")


def test_the_button_counts_what_will_change(bones, press):
    bones["a"].rotation_mode = "ZYX"
    bones["b"].driver_add("rotation_euler", 0)
    bpy.context.scene.rotquat.mode = "ZYX"
    assert convert_label(bpy.context) == "Convert 2"
    press("analyze")
    assert convert_label(bpy.context) == "Convert 1"
    bpy.context.scene.rotquat.mode = "QUATERNION"
    assert convert_label(bpy.context) == "Convert 3"


def test_the_redo_panel_writes_back_to_the_sidebar(bones):
    bpy.ops.rotquat.convert(from_panel=True, tolerance=radians(2), placement="POSES", verify=False)
    settings = bpy.context.scene.rotquat
    assert (settings.tolerance, settings.placement, settings.verify) == (pytest.approx(radians(2)), "POSES", False)


def test_poses_are_not_flagged_for_changing_the_motion(bones):
    bpy.ops.rotquat.convert(placement="POSES")
    assert float(results().rows[0].short_figures.rstrip("°")) > 1
    assert ("ERROR" in rows().values(), "over tolerance" in results().summary) == (False, False)


def test_baking_one_row_keeps_the_others_also_when_redone(press):
    scenes.build("driven_rotation")
    key(empty("Arm"))
    bpy.context.scene.rotquat.scope = "SCENE"
    bpy.ops.ed.undo_push()
    press("analyze")
    names = results().rows[0].target
    press("bake", names=names)
    bpy.ops.ed.undo_push()
    assert (set(rows()), results().bakeable) == ({"Gear", "Arm", "Lever"}, "")
    assert (results().summary.splitlines()[0], convert_label(bpy.context)) == ("2 to convert, 1 baked", "Convert 2")
    bpy.ops.ed.undo()
    bpy.ops.rotquat.bake(names=names, from_panel=True, tolerance=radians(5))
    assert (set(rows()), "over tolerance" in results().summary) == ({"Gear", "Arm", "Lever"}, False)


def test_a_mechanism_bone_comes_last_and_is_offered_no_bake(bones, press):
    driver(bones["a"], "rotation_euler", 0, empty(), "SINGLE_PROP", data_path="location[0]")
    press("analyze")
    row = results().rows[-1]
    assert (row.name, row.icon, row.figures, row.bake_helps, results().bakeable) == ("a", "DRIVER", "driven", False, "")
    assert "bake" not in (row.reason + row.remedy).lower()
    assert results().summary.splitlines()[:2] == ["2 to convert", "1 driven, fine as is"]


def test_a_warning_comes_first_and_its_button_cures_it(bones, press):
    bones["c"].rotation_mode = "QUATERNION"
    press("analyze")
    row = results().rows[0]
    assert (row.name, row.icon, "do not play" in row.details) == ("c", "ERROR", True)
    assert "1 warning" in results().summary
    with pytest.raises(RuntimeError, match=r"Nothing was changed.*Keyed In"):
        press("revive", names=results().silent)
    bpy.context.scene.rotquat.from_mode = "XYZ"
    press("revive", names=results().silent)
    assert (results().summary.splitlines()[0], results().silent) == ("2 to convert, 1 revived", "")


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_file_that_others_may_link_says_what_to_do(bones, press, tmp_path, is_saved):
    if is_saved:
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "rig.blend"))
    press("convert")
    assert ("If other files link this one" in results().summary) == is_saved


def test_long_names_keep_their_side():
    assert [shortened(name, 12) for name in ("upper_arm.L", "MCH-upper_arm_parent.L")] == [
        "upper_arm.L",
        "MCH-up…ent.L",
    ]
