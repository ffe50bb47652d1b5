"""Overrides, overrides of overrides, instances, and libraries of actions and poses, converted as one."""

import shutil

import bpy
import pytest

from support import judge, motion, shows
from support.files import entries, tree
from support.processes import rotquat


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    root = tmp_path_factory.mktemp("whole") / "show"
    plays = {shot.relative_to(root): shows.seen(shot) for shot in shows.whole_show(root)}
    return root, plays, shutil.copytree(root, root.with_name("copy"))


@pytest.fixture
def show(original):
    """Always at the same path, since one shot links by an absolute one."""
    root, plays, copy = original
    shutil.rmtree(root, ignore_errors=True)
    return shutil.copytree(copy, root), plays


def assert_converted(root, plays):
    for shot, before in plays.items():
        assert not shows.eulers(shows.assert_same(before, root / shot)), shot
    judge.load(root / "lib/actions.blend")
    paths = {curve.data_path.rpartition(".")[2] for curve in motion.all_curves(bpy.data.actions["Fist"])}
    assert paths == {"rotation_quaternion"}
    assert bpy.data.actions["Fist"].asset_data
    assert not bpy.data.objects


def targets(report):
    return {name: entry["report"]["targets"] for name, entry in entries(report).items()}


def test_in_place_does_what_the_dry_run_said_and_only_once(show, tmp_path):
    root, plays = show
    old = shows.contents(root)
    assert rotquat("check", root).returncode == 1
    assert rotquat("convert", root, "--dry-run", "--report", tmp_path / "dry.json").returncode == 0
    assert shows.contents(root) == old

    result = rotquat("convert", root, "--in-place", "--report", tmp_path / "real.json")

    assert result.returncode == 0, result.stdout
    assert targets(tmp_path / "dry.json") == targets(tmp_path / "real.json")
    assert_converted(root, plays)
    new = shows.contents(root)
    assert {name: new[f"{name}.bak"] for name in old} == old
    assert len(new) == 2 * len(old)
    assert rotquat("check", root).returncode == 0
    assert rotquat("convert", root, "--in-place").returncode == 0
    assert shows.contents(root) == new


def test_output_stands_alone(show, tmp_path):
    (root, plays), out = show, tmp_path / "deep/out"
    old = shows.contents(root)
    result = rotquat("convert", root, "-o", out)
    assert result.returncode == 0, result.stdout
    assert (shows.contents(root), tree(out)) == (old, sorted(old))
    result = rotquat("diff", root, out)
    assert result.returncode == 0, result.stdout
    shutil.rmtree(root)
    assert_converted(out, plays)


@pytest.mark.exhaustive
@pytest.mark.parametrize("mode", ["zyx", "best-euler", "axis-angle"])
def test_other_modes(show, mode):
    root, plays = show
    result = rotquat("convert", root, "--in-place", "--mode", mode)
    assert result.returncode == 0, result.stdout
    for shot, before in plays.items():
        shows.assert_same(before, root / shot)
    result = rotquat("check", root, "--mode", mode)
    assert result.returncode == 0, result.stdout


def test_check_sees_actions_that_their_rig_has_left_behind(show, tmp_path):
    root, plays = show
    rotquat("convert", root / "lib/rig.blend", "--in-place")
    assert rotquat("check", root, "--report", tmp_path / "r.json").returncode == 1
    found = {(n, f["action"]) for n, e in entries(tmp_path / "r.json").items() for f in e["findings"]}
    assert {("walk.blend", "Walk"), ("actions.blend", "Fist")} <= found

    result = rotquat("convert", root, "--in-place")
    assert result.returncode == 0, result.stdout
    assert_converted(root, plays)
