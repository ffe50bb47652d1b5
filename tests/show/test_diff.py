"""`rotquat diff` on linked files."""

import shutil

import bpy

from support import judge, scenes, shows
from support.files import entries
from support.processes import rotquat


def test_two_folders_differ_in_an_instance_and_a_missing_file(tmp_path):
    rig = shows.rig_file(old := tmp_path / "old")
    shows.start(old / "crowd.blend")
    crowd = scenes.empty("Crowd")
    crowd.instance_type, crowd.instance_collection = "COLLECTION", shows.link(rig, "collections", "Hero")
    shows.finish()
    new = shutil.copytree(old, tmp_path / "new")
    assert rotquat("diff", old, new).returncode == 0
    judge.load(new / "lib/rig.blend")
    bpy.data.objects["Hero"].pose.bones["twist"].rotation_euler.x = 0.5
    shows.finish()
    shutil.copy(rig, old / "gone.blend")

    assert rotquat("diff", old, new, "--report", tmp_path / "r.json").returncode == 1

    found = entries(tmp_path / "r.json")
    assert [finding["code"] for finding in found["gone.blend"]["findings"]] == ["missing"]
    scene = next(worst for worst in found["crowd.blend"]["differences"] if worst["view"] == "scene")
    assert (scene["bone"], scene["degrees"] > 20) == ("twist", True)
    assert rotquat("diff", old, rig).returncode == 2


def test_a_backup_that_links_the_new_rig_is_refused(tmp_path):
    shot, _ = shows.small_show(tmp_path)
    assert rotquat("convert", tmp_path, "--in-place").returncode == 0
    assert rotquat("diff", f"{shot}.bak", shot, "--report", tmp_path / "r.json").returncode == 1
    assert entries(tmp_path / "r.json")["a.blend.bak"]["error"]["code"] == "shared_library"
    assert rotquat("diff", tmp_path / "lib/rig.blend.bak", tmp_path / "lib/rig.blend").returncode == 0
