import bpy
import pytest

from rotquat_addon import api
from support import motion, scenes
from support.files import entries, save
from support.processes import rotquat


def test_check_lists_each_kind_and_passes_after_the_fixes(tmp_path):
    scenes.build("stale_quaternion_curves")
    flipping = scenes.empty("Flipping", "QUATERNION")
    for frame, w in ((1, 1), (9, -1)):
        flipping.rotation_quaternion = (w, 0.1, 0, 0)
        flipping.keyframe_insert("rotation_quaternion", frame=frame)
    path = save(tmp_path / "a.blend")
    original = path.read_bytes()

    assert rotquat("check", path, "--report", tmp_path / "r.json").returncode == 1

    found = {(finding["object"], finding["code"]) for finding in entries(tmp_path / "r.json")["a.blend"]["findings"]}
    assert found == {("Prop", "wrong_mode"), ("Prop", "stale_curves"), ("Flipping", "quaternion_flip")}
    assert path.read_bytes() == original
    api.convert(api.everything())
    api.repair_flips(api.everything())
    assert rotquat("check", save(path)).returncode == 0
    assert rotquat("check", path, "--mode", "xyz").returncode == 1


@pytest.mark.parametrize(
    "scene", ["action_library", "shared_action_two_orders", "one_axis_stepped", "cycle_with_offset"]
)
def test_diff_passes_a_conversion(tmp_path, scene):
    before = save(tmp_path / "before.blend", scene)
    api.convert(api.everything())
    result = rotquat("diff", before, save(tmp_path / "after.blend"))
    assert result.returncode == 0, result.stdout


def test_diff_says_which_bone_how_much_and_when(tmp_path):
    before = save(tmp_path / "before.blend", "action_library")
    motion.all_curves(bpy.data.actions["RigAction.001"])[0].keyframe_points[1].co_ui.y += 0.01
    after = save(tmp_path / "after.blend")
    assert rotquat("diff", before, after, "--report", tmp_path / "r.json").returncode == 1
    worst = entries(tmp_path / "r.json")["before.blend"]["differences"][0]
    assert (worst["bone"], worst["action"]) == ("lower", "RigAction.001")
    assert worst["degrees"] == pytest.approx(0.573, abs=0.002)
    assert worst["frame"] >= 20
    assert rotquat("diff", before, after, "--tolerance", "0.6").returncode == 0


@pytest.mark.parametrize("change", ["pose", "removed", "unanimated", "constraint"])
def test_diff_notices(tmp_path, change):
    scenes.build("two_turns")
    still = scenes.empty("Still")
    before = save(tmp_path / "before.blend")
    if change == "pose":
        still.rotation_euler.x = 0.002
    elif change == "removed":
        bpy.data.objects.remove(still)
    elif change == "unanimated":
        bpy.data.objects["Prop"].animation_data_clear()
    else:
        still.constraints.new("COPY_ROTATION").target = bpy.data.objects["Prop"]
    assert rotquat("diff", before, save(tmp_path / "after.blend")).returncode == 1


def test_scene_only_passes_a_bake(tmp_path):
    before = save(tmp_path / "before.blend", "nla_add")
    api.bake(api.everything())
    assert rotquat("diff", before, save(tmp_path / "after.blend"), "--scene-only").returncode == 0
