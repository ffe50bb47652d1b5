"""What must stay as it is stays in every file, and holds back nothing else."""

import pytest

from support import scenes, shows
from support.files import entries, save
from support.processes import rotquat

ALL = {"Hero", *shows.BONES}


@pytest.mark.parametrize(
    ("words", "left"),
    [(["--bone", "arm.*"], ALL - {"arm.L", "arm.R"}), (["--exclude", "hip"], {"hip"}), (["--object", "Hero"], set())],
)
def test_filters_hold_for_the_rig_and_its_shot(tmp_path, words, left):
    shot, before = shows.small_show(tmp_path)
    assert rotquat("convert", tmp_path, "--in-place", *words).returncode == 0
    assert shows.eulers(shows.assert_same(before, shot)) == left
    assert shows.eulers(shows.seen(tmp_path / "lib/rig.blend")[1]) == left


@pytest.mark.parametrize("words", [["--object", "Hero.001"], ["--exclude", "Hero.001"]])
def test_a_filter_that_takes_only_one_of_two_overrides_converts_neither(tmp_path, words):
    rig = shows.rig_file(tmp_path)
    shot = shows.shot_file(tmp_path, change=lambda obj: shows.animate(shows.override(rig, "Hero", "Hero")))
    old = shot.read_bytes(), rig.read_bytes()
    result = rotquat("convert", tmp_path, "--in-place", *words)
    assert (result.returncode, "[held_back]" in result.stdout) == (1, True)
    assert (shot.read_bytes(), rig.read_bytes()) == old


@pytest.mark.parametrize("fault", ["cut", "newer"])
def test_a_shot_that_cannot_be_opened_protects_its_rig(tmp_path, fault):
    shot, _ = shows.small_show(root := tmp_path / "show")
    whole = shot.read_bytes()
    version = b"BLENDER17-01v0909" if whole[7:9].isdigit() else b"BLENDER-v909"
    (root / "shots/b.blend").write_bytes(whole[:2000] if fault == "cut" else version + whole[len(version) :])
    old = shows.contents(root)
    alone = save(root / "alone.blend", "two_turns")

    result = rotquat("convert", root, "--in-place", "--report", tmp_path / "r.json")

    assert result.returncode == 1
    assert old.items() <= shows.contents(root).items()
    skip = entries(tmp_path / "r.json")["rig.blend"]["report"]["targets"][0]["skip"]
    assert (skip["code"], "b.blend cannot be opened" in skip["reason"]) == ("held_back", True)
    assert not shows.eulers(shows.seen(alone)[1])


@pytest.mark.parametrize("where", ["rig", "shot"])
def test_a_driven_bone_stays_alone_and_can_be_accepted(tmp_path, where):
    def drive(obj):
        scenes.driver(obj.pose.bones["hand"], "rotation_euler", 0, obj, "SINGLE_PROP", data_path="scale[0]")

    shows.rig_file(tmp_path, drive if where == "rig" else None)
    shots = [shows.shot_file(tmp_path), shows.shot_file(tmp_path, "b", drive if where == "shot" else shows.animate)]
    plays, accept = list(map(shows.seen, shots)), ("--accept", "driven_rotation")
    assert rotquat("check", tmp_path, *accept).returncode == 1

    result = rotquat("convert", tmp_path, "--in-place", *accept)

    assert result.returncode == 0, result.stdout
    assert [shows.eulers(shows.assert_same(*pair)) for pair in zip(plays, shots, strict=True)] == [{"hand"}] * 2
    assert rotquat("convert", tmp_path, "--dry-run").returncode == 1
    assert rotquat("check", tmp_path, "--accept", "keyed_mode").returncode == 1
    result = rotquat("check", tmp_path, *accept)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("batch", ["shots/late.blend", "."])
def test_a_shot_that_comes_later_is_put_right_once(tmp_path, batch):
    def posed(obj):
        shows.animate(obj)
        obj.rotation_euler, obj.pose.bones["hand"].rotation_euler = (0, 0, 1.2), (0.9, -0.4, 0.2)

    rig = shows.rig_file(tmp_path)
    before = shows.seen(shot := shows.shot_file(tmp_path, "late", posed))
    assert rotquat("convert", rig, "--in-place").returncode == 0
    assert rotquat("check", tmp_path / batch).returncode == 1

    result = rotquat("convert", tmp_path / batch, "--in-place")

    assert result.returncode == 0, result.stdout
    assert not shows.eulers(shows.assert_same(before, shot))
    done = shows.contents(tmp_path)
    assert rotquat("convert", tmp_path / batch, "--in-place").returncode == 0
    assert shows.contents(tmp_path) == done
    assert rotquat("check", tmp_path / batch).returncode == 0
