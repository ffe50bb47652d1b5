"""What each release promised. The folders hold what that release wrote; add to them, never edit them."""

import json
import shutil
from math import radians
from pathlib import Path

import bpy
import pytest

from rotquat_addon.report import Report
from support import scenes
from support.files import entries, save
from support.processes import rotquat
from support.surface import surface

RELEASE = Path(__file__).with_name("v1_0_0")


def stored(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def assert_kept(old, new, same=lambda old, new: old == new, place=()):
    """Mappings may gain entries, and lists may grow at their end."""
    if isinstance(old, dict):
        assert not old.keys() - new.keys(), place
        for name, value in old.items():
            assert_kept(value, new[name], same, (*place, name))
    elif isinstance(old, list):
        assert len(new) >= len(old), place
        for index, value in enumerate(old):
            assert_kept(value, new[index], same, (*place, index))
    else:
        assert same(old, new), (place, old, new)


def test_the_public_surface_only_grows(registered):
    released, present = stored("surface"), surface()
    assert_kept(released, present)
    for part in ("api", "core", "report types"):
        for name, parameters in released[part].items():
            assert all("empty" not in default for _, _, default in present[part][name][len(parameters) :]), name


def test_a_stored_report_opens_whole():
    data = stored("convert")["files"][0]["report"]
    report = Report.from_dict(data)
    assert [row.skip.code for row in report.skipped] == ["driven_rotation"]
    assert_kept(data, report.to_dict())


def test_stored_scene_settings_open_whole(registered):
    with bpy.data.libraries.load(str(RELEASE / "settings.blend")) as (found, wanted):
        wanted.scenes = found.scenes
    settings = wanted.scenes[0].rotquat
    assert (settings.scope, settings.mode, settings.placement) == ("SCENE", "BEST_EULER", "EVERY_FRAME")
    assert (settings.frame_range, settings.frame_start, settings.frame_end) == ("CUSTOM", 5, 77)
    assert settings.tolerance == pytest.approx(radians(0.2))


def the_stored_shot(path):
    scenes.build("driven_rotation")
    scenes.key(scenes.empty("Arm"))[0].modifiers.new("NOISE").scale = 20
    flipping = scenes.empty("Flipping", "QUATERNION")
    for frame, w in ((1, 1), (9, -1)):
        flipping.rotation_quaternion = (w, 0.1, 0, 0)
        flipping.keyframe_insert("rotation_quaternion", frame=frame)
    return save(path)


def test_exit_codes_and_json_fields(tmp_path):
    the_stored_shot(tmp_path / "shot.blend")
    for words, status in (
        ("convert shot.blend -o out", 1),
        ("check shot.blend", 1),
        ("diff shot.blend out/shot.blend", 0),
    ):
        assert rotquat(*words.split(), "--report", "r.json", cwd=tmp_path).returncode == status
        written, released = json.loads((tmp_path / "r.json").read_text()), stored(words.split()[0])
        assert_kept(released, written, lambda old, new: type(old) is type(new) or None in (old, new))
        assert (written["format_version"], written["files"][0]["status"]) == (1, released["files"][0]["status"])
    assert rotquat("convert", "shot.blend", cwd=tmp_path).returncode == 2


def test_a_run_resumes_from_a_stored_report(tmp_path):
    shot = the_stored_shot(tmp_path / "shot.blend")
    (tmp_path / "out").mkdir()
    shutil.copyfile(shot, tmp_path / "out/shot.blend")
    (tmp_path / "r.json").write_text((RELEASE / "convert.json").read_text().replace("/show/", f"{tmp_path}/"))
    assert rotquat("convert", shot, "-o", "out", "--resume", "--report", "r.json", cwd=tmp_path).returncode == 1
    entry = entries(tmp_path / "r.json")["shot.blend"]
    assert entry["status"] == "resumed"
    assert_kept(stored("convert")["files"][0]["report"], entry["report"])
