"""Other Blenders, other locales, other users, and runs that are repeated."""

import os
import shutil
from pathlib import Path

import bpy
import pytest

from support import judge, scenes, shows
from support.files import entries, save, tree
from support.processes import ENVIRONMENT, ROTQUAT, rotquat, rotquat_process, run, succeed


@pytest.mark.skipif(not shutil.which("blender"), reason="needs a Blender executable")
def test_workers_in_a_blender_executable(tmp_path):
    path, plain = tmp_path / "in/a.blend", {**os.environ, "PATH": os.defpath}
    path.parent.mkdir()
    code = "import bpy; cube = bpy.data.objects['Cube']\nfor x in (0, 1, 2): cube.rotation_euler = x, x, 0; "
    code += f"cube.keyframe_insert('rotation_euler', frame=9 * x)\nbpy.ops.wm.save_as_mainfile(filepath={str(path)!r})"
    succeed([shutil.which("blender"), "-b", "--factory-startup", "--python-expr", code], env=plain)

    words = "--blender", "blender", "--report", tmp_path / "r.json"
    result = rotquat_process("convert", path, "-o", tmp_path / "out", *words)

    assert result.returncode == 0, result.stdout
    entry = entries(tmp_path / "r.json")["a.blend"]
    assert entry["blender_version"].startswith(entry["file_version"])
    assert not shows.eulers(shows.assert_same(shows.seen(path), tmp_path / "out/a.blend"))


def test_a_blender_that_is_none(tmp_path):
    path = save(tmp_path / "a.blend")
    assert rotquat("check", path, "--blender", tmp_path / "nothing").returncode == 2
    (text := tmp_path / "text").write_text("hello")
    text.chmod(0o755)
    for program in (text, "true"):
        result = rotquat_process("check", path, "--blender", program, "--report", tmp_path / "r.json")
        assert (result.returncode, entries(tmp_path / "r.json")["a.blend"]["error"]["code"]) == (1, "no_bpy")


@pytest.mark.parametrize("with_report", [True, False])
def test_resume_carries_skips_and_notices_an_older_replacement(tmp_path, with_report):
    older = save(tmp_path / "older.blend", "six_orders")
    save(tmp_path / "in/a.blend", "two_turns")
    save(tmp_path / "in/b.blend", "driven_rotation")
    words = ["convert", tmp_path / "in", "-o", tmp_path / "out", "--resume"]
    words += ["--report", tmp_path / "r.json"] * with_report
    assert rotquat(*words).returncode == 1
    result = rotquat(*words)
    assert (result.returncode, "2 resumed" in result.stdout, "[driven_rotation]" in result.stdout) == (1, True, True)

    shutil.copy2(older, tmp_path / "in/a.blend")
    result = rotquat(*words)

    assert (result.returncode, "1 resumed" in result.stdout) == (1, True)
    assert not shows.eulers(shows.assert_same(shows.seen(older), tmp_path / "out/a.blend"))


def test_resume_does_a_group_again_as_a_whole(tmp_path):
    shows.small_show(root := tmp_path / "show")
    assert rotquat("convert", root, "-o", tmp_path / "out").returncode == 0
    before = shows.seen(shows.shot_file(root, "b"))
    result = rotquat("convert", root, "-o", tmp_path / "out", "--resume")
    assert (result.returncode, "3 ok" in result.stdout) == (0, True)
    assert not shows.eulers(shows.assert_same(before, tmp_path / "out/shots/b.blend"))


@pytest.mark.parametrize("utf8", [{}, {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}], ids=["usual", "ascii"])
def test_names_outside_ascii_in_the_c_locale(tmp_path, utf8):
    shows.rig_file(root := tmp_path / "été", lambda obj: setattr(obj.pose.bones["hand"], "name", "左手"))
    before = shows.seen(shows.shot_file(root, "場面"))
    words = "-o", tmp_path / "ü", "--exclude", "左手"
    result = rotquat_process("convert", root, *words, env={**ENVIRONMENT, "LC_ALL": "C", **utf8})
    assert result.returncode == 0, result.stdout
    shutil.rmtree(root)
    assert shows.eulers(shows.assert_same(before, tmp_path / "ü/shots/場面.blend")) == {"左手"}


def test_a_packed_library_is_not_missing(tmp_path):
    shot, before = shows.small_show(tmp_path)
    bpy.ops.file.pack_libraries()
    shows.finish()
    (tmp_path / "lib/rig.blend").unlink()
    result = rotquat("convert", shot, "--in-place")
    assert (result.returncode, "missing" in result.stdout) == (0, False), result.stdout
    assert not shows.eulers(shows.assert_same(before, shot))


@pytest.mark.parametrize("spare", [0.5, pytest.param(1.5, marks=pytest.mark.exhaustive)])
def test_a_full_disk_is_called_that_and_breaks_nothing(tmp_path, spare):
    shows.small_show(root := tmp_path / "show")
    old, small = shows.contents(root), tmp_path / "small"
    small.mkdir()
    size = int(sum(map(len, old.values())) * (1 + spare))
    # A small disk that only this process sees.
    private, mount = ["unshare", "-rm", "sh", "-c"], f"mount -t tmpfs -o size={size} none small"
    if not shutil.which("unshare") or run([*private, mount], cwd=tmp_path).returncode:
        pytest.skip("needs a mount namespace")
    script = f'{mount} && cp -r show/* small && "$@"; status=$?; cp -r small after; exit $status'
    result = run([*private, script, "sh", *ROTQUAT, "convert", "small", "--in-place"], cwd=tmp_path)
    assert (result.returncode, "the disk is full" in " ".join(result.stdout.split())) == (1, True), result.stdout
    assert shows.contents(tmp_path / "after") == old


def test_in_place_keeps_owner_group_and_permissions(tmp_path):
    groups = [4321] if os.getuid() == 0 else sorted(set(os.getgroups()) - {os.getgid()})
    if not groups:
        pytest.skip("needs root, or a second group")
    path, owner = save(tmp_path / "a.blend", "two_turns"), (os.getuid() or 1234, groups[0])
    os.chown(path, *owner)
    path.chmod(0o444)
    assert rotquat("convert", path, "--in-place").returncode == 0
    found = [(kept.stat().st_uid, kept.stat().st_gid, kept.stat().st_mode & 0o777) for kept in tmp_path.iterdir()]
    assert found == [(*owner, 0o444)] * 2


def test_output_keeps_disk_caches_and_links_to_other_files(tmp_path):
    rig = shows.rig_file(tmp_path)

    def falling_cloth(obj):
        bpy.ops.mesh.primitive_plane_add()
        cache = bpy.context.object.modifiers.new("Cloth", "CLOTH").point_cache
        cache.frame_end, cache.use_disk_cache = 10, True
        bpy.ops.ptcache.bake_all()

    def height(path):
        judge.load(path)
        bpy.context.scene.frame_set(9)
        return bpy.data.objects["Plane"].evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices[0].co.z

    fallen, out = height(shows.shot_file(tmp_path, change=falling_cloth)), tmp_path / "deep/out"
    assert rotquat("convert", tmp_path / "shots", "-o", out).returncode == 0
    assert tree(out) == tree(tmp_path / "shots")
    shutil.rmtree(tmp_path / "shots")
    assert height(out / "a.blend") == fallen < -0.1
    assert Path(bpy.path.abspath(bpy.data.libraries[0].filepath)).resolve() == rig


def test_output_fits_80_columns_and_merges_lines(tmp_path):
    obj = scenes.rig([f"a_rather_long_name_for_a_finger.{number:03}" for number in range(12)])
    for bone in obj.pose.bones[1:]:
        scenes.driver(bone, "rotation_euler", 0, obj, "SINGLE_PROP", data_path="scale[0]")
    save(tmp_path / "show/sequence_010/shot_0420/animation/a_long_name_for_one_file_v012.blend")
    for words in (["check"], ["convert", "--in-place"]):
        said = rotquat(*words, tmp_path / "show").stdout
        assert max(map(len, said.splitlines())) <= 80
        assert said.startswith("sequence_010/")
        assert str(tmp_path) not in said
    assert said.count("[driven_rotation]") == 1
    assert "and 7 more" in " ".join(said.split())
