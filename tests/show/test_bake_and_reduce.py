"""`rotquat bake` and `rotquat reduce`, on files of their own and in a show."""

import bpy
import pytest

from rotquat_addon import api
from rotquat_addon.report import Report
from support import judge, scenes, shows
from support.files import entries, save
from support.processes import rotquat


def report_of(path, name="a.blend"):
    return Report.from_dict(entries(path)[name]["report"])


def test_bake_takes_what_convert_skips(tmp_path):
    before = shows.seen(path := save(tmp_path / "a.blend", "driven_rotation"))
    result = rotquat("bake", path, "-o", tmp_path / "out", "--object", "Gear")
    assert result.returncode == 0, result.stdout
    assert shows.eulers(shows.assert_same(before, tmp_path / "out/a.blend")) == {"Lever"}


def test_bake_takes_frames_and_keys(tmp_path):
    path = save(tmp_path / "a.blend", "two_turns")
    words = "--frame-start", 5, "--frame-end", 14, "--keys", "every-frame"
    assert rotquat("bake", path, "--in-place", *words).returncode == 0
    judge.load(path)
    curve = next(c for c in scenes.curves(bpy.data.objects["Prop"]) if c.data_path == "rotation_quaternion")
    frames = {point.co.x for point in curve.keyframe_points}
    assert frames >= set(range(5, 15))
    assert len(frames) < 20  # Outside those frames, the old curves are only converted.


def test_bake_of_all_actions(tmp_path):
    path = save(tmp_path / "a.blend", "action_library")
    result = rotquat("bake", path, "--dry-run", "--actions", "all", "--report", tmp_path / "r.json")
    assert result.returncode == 0, result.stdout
    assert sum(len(row.actions) for row in report_of(tmp_path / "r.json").targets) >= 3


@pytest.mark.parametrize("words", ["--actions all --frame-end 3", "--frame-start 9 --frame-end 3"])
def test_frames_that_make_no_sense(tmp_path, words):
    result = rotquat("bake", tmp_path, "--dry-run", *words.split())
    assert (result.returncode, "frame" in result.stderr) == (2, True)


def test_a_bake_in_a_show_leaves_the_linked_rig_alone(tmp_path):
    shot, before = shows.small_show(tmp_path)
    rig = (tmp_path / "lib/rig.blend").read_bytes()
    result = rotquat("bake", tmp_path, "--in-place", "--accept", "held_back")
    assert result.returncode == 0, result.stdout
    assert (tmp_path / "lib/rig.blend").read_bytes() == rig
    assert not shows.eulers(shows.assert_same(before, shot)) & {"hip", "arm.L", "arm.R"}


def test_reduce_thins_a_shot_within_the_distance(tmp_path):
    def dense(obj):
        shows.animate(obj)
        api.bake(api.everything([obj]), keys="EVERY_FRAME")

    shows.rig_file(root := tmp_path / "show")
    before = shows.seen(shows.shot_file(root, change=dense))
    words = "--distance", 0.002, "--tolerance", 0.1, "--report", tmp_path / "r.json"
    result = rotquat("reduce", root, "-o", tmp_path / "out", *words)
    assert result.returncode == 0, result.stdout
    report = report_of(tmp_path / "r.json")
    assert 0 < report.keys_after < report.keys_before / 2
    assert report.worst_distance.distance <= 0.002
    shows.assert_same(before, tmp_path / "out/shots/a.blend")
    assert bpy.data.objects["Hero", None].animation_data.action.name.endswith("Reduced")
