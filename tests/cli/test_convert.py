import gzip
import os
import pty
import resource
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import bpy
import pytest

from rotquat_addon.report import Report
from support import judge, scenes
from support.files import entries, held, save, save_with_script, tree
from support.processes import ENVIRONMENT, ROTQUAT, rotquat, rotquat_process


@pytest.fixture(autouse=True)
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_tree_with_good_and_bad_files(tmp_path):
    show, out, report = tmp_path / "show", tmp_path / "show" / "out", tmp_path / "report.json"
    good = {"a.blend": "six_orders", "seq 1/é [x].BLEND": "action_library", "seq 1/a.blend": "nla_retimed"}
    for name, scene in good.items():
        save(show / name, scene, compress=name == "a.blend")
    whole = (show / "seq 1/a.blend").read_bytes()
    version = b"BLENDER17-01v0909" if whole[7:9].isdigit() else b"BLENDER-v909"
    bad = {
        "cut.blend": (whole[: len(whole) // 2], "damaged"),
        "cut_packed.blend": ((show / "a.blend").read_bytes()[:9000], "damaged"),
        "empty.blend": (b"", "empty"),
        "text.blend": (b"hello", "not_blend"),
        "future.blend": (gzip.compress(version + whole[len(version) :]), "newer_blender"),
    }
    for name, (content, _) in bad.items():
        (show / name).write_bytes(content)
    (show / "dangling.blend").symlink_to("nowhere")
    inputs = {path: path.read_bytes() for path in show.rglob("*") if path.is_file()}

    result = rotquat_process("convert", show, show / "a.blend", "--output", out, "--jobs", 2, "--report", report)

    assert result.returncode == 1
    assert tree(out) == sorted(good)
    assert all(held(show / name, out / name) for name in good)
    assert all(path.read_bytes() == content for path, content in inputs.items())
    assert [(out / name).read_bytes().startswith(b"BLENDER") for name in good] == [False, True, True]
    failures = {name: entry["error"]["code"] for name, entry in entries(report).items() if entry["error"]}
    assert failures == {"dangling.blend": "unreadable", **{name: code for name, (_, code) in bad.items()}}
    assert all(name in result.stdout for name in failures)
    assert Report.from_dict(entries(report)["é [x].BLEND"]["report"]).keys_before == 10
    assert not result.stderr
    assert "\x1b" not in result.stdout
    assert "Read blend" not in result.stdout


def test_a_crash_and_a_hang_stop_only_their_own_files(tmp_path):
    save_with_script(tmp_path / "in/a_crash.blend", "import os; os.abort()")
    save_with_script(tmp_path / "in/b_hang.blend", "import time; time.sleep(99)")
    save(tmp_path / "in/c.blend", "two_turns")
    result = rotquat_process(
        "convert", "in", "-o", "out", "-j", 2, "--allow-scripts", "--timeout", 10, "--report", "r.json"
    )
    assert result.returncode == 1
    assert [e["error"] and e["error"]["code"] for e in entries(tmp_path / "r.json").values()] == [
        "crashed",
        "timeout",
        None,
    ]
    assert tree(tmp_path / "out") == ["c.blend"]


def test_scripts_do_not_run_unasked_and_the_report_says_what_needed_them(tmp_path):
    path = save_with_script(tmp_path / "a.blend", f"open({str(tmp_path / 'ran')!r}, 'w')")
    bpy.data.objects["Prop"].driver_add("location", 0).driver.expression = "wobble(frame)"
    save(path)
    result = rotquat("convert", path, "-o", "out")
    assert not (tmp_path / "ran").exists()
    assert 'Python is needed by the driver on location of "Prop"' in result.stdout


def test_dry_run_writes_nothing_and_skips_count(tmp_path):
    save(tmp_path / "a.blend", "driven_rotation")
    result = rotquat("convert", "a.blend", "--dry-run", "-o", "out")
    assert (result.returncode, tree(tmp_path)) == (1, ["a.blend"])
    assert "Gear: skipped [driven_rotation]" in result.stdout
    assert rotquat("convert", "a.blend", "--dry-run", "--exclude", "Ge*").returncode == 0


def test_in_place_keeps_every_backup(tmp_path):
    path = save(tmp_path / "a.blend", "six_orders")
    path.chmod(0o640)
    original = path.read_bytes()
    for mode in ("quaternion", "quaternion", "zxy"):
        assert rotquat("convert", path, "--in-place", "--mode", mode).returncode == 0
    assert tree(tmp_path) == ["a.blend", "a.blend.bak", "a.blend.bak2"]
    assert (tmp_path / "a.blend.bak").read_bytes() == original
    assert path.stat().st_mode & 0o777 == 0o640


def shot_and_library(folder):
    scenes.rig()
    library = save(folder / "a_rig.blend")
    bpy.ops.wm.read_factory_settings(use_empty=True)
    with bpy.data.libraries.load(str(library), link=True) as (_, linked):
        linked.objects = ["Rig"]
    bpy.context.scene.collection.objects.link(linked.objects[0])
    obj = linked.objects[0].override_hierarchy_create(bpy.context.scene, bpy.context.view_layer, do_fully_editable=True)
    bpy.context.scene.collection.objects.unlink(linked.objects[0])
    bpy.context.view_layer.update()
    scenes.key(obj.pose.bones[0])
    return obj


@pytest.mark.parametrize("driven", [False, True])
def test_in_place_never_pulls_a_rig_from_under_its_shot(tmp_path, driven):
    obj = shot_and_library(tmp_path)
    if driven:
        scenes.driver(
            scenes.empty(), "location", 0, obj, "SINGLE_PROP", data_path='pose.bones["upper"].rotation_euler[0]'
        )
    judge.load(save(tmp_path / "b_shot.blend"))
    before = judge.snapshot()
    result = rotquat("convert", tmp_path, "--in-place")
    judge.load(tmp_path / "b_shot.blend")
    assert judge.compare(before, judge.snapshot(before))["scene"] < 0.1
    assert result.returncode == int(driven)
    judge.load(tmp_path / "a_rig.blend")
    modes = [bone.rotation_mode for bone in bpy.data.objects["Rig"].pose.bones]
    assert modes == ["XYZ" if driven else "QUATERNION", "QUATERNION"]


def test_paths_unused_actions_and_missing_libraries_survive(tmp_path):
    bpy.data.materials.new("Paint").use_fake_user = True
    gone = save(tmp_path / "show/gone.blend")
    shot_and_library(tmp_path / "show/lib")
    path = save(tmp_path / "show/shots/shot.blend")
    with bpy.data.libraries.load(str(gone), link=True, relative=True) as (_, linked):
        linked.materials = ["Paint"]
    mesh = bpy.data.meshes.new("Painted")
    mesh.materials.append(linked.materials[0])
    mesh.use_fake_user = True
    image = bpy.data.images.new("Texture", 1, 1)
    image.source, image.filepath, image.use_fake_user = "FILE", "//../texture.png", True
    bpy.data.actions.new("Unused").use_extra_user = True
    bpy.ops.file.make_paths_relative()
    save(path)
    gone.unlink()

    result = rotquat("convert", path, "-o", "deep/er/out")

    assert "gone.blend is missing" in result.stdout
    judge.load(tmp_path / "deep/er/out/shot.blend")
    blocks = [bpy.data.images["Texture"], *bpy.data.libraries]
    assert all(block.filepath.startswith("//") for block in blocks)
    found = {Path(bpy.path.abspath(block.filepath)).resolve() for block in blocks}
    assert found == {tmp_path / "show" / name for name in ("texture.png", "gone.blend", "lib/a_rig.blend")}
    assert "Unused" in bpy.data.actions
    assert "Paint" in bpy.data.materials


@pytest.mark.parametrize("where", [["-o", "out"], ["--in-place"]])
def test_a_failed_write_leaves_no_half_file(tmp_path, where):
    original = save(tmp_path / "a.blend", "six_orders").read_bytes()

    def allow_only_small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    result = rotquat_process(
        "convert",
        "a.blend",
        *where,
        preexec_fn=allow_only_small_files,
        env={**ENVIRONMENT, "PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert (result.returncode, tree(tmp_path)) == (1, ["a.blend"])
    assert "cannot write" in result.stdout
    assert (tmp_path / "a.blend").read_bytes() == original


def test_ctrl_c_then_resume(tmp_path):
    save(tmp_path / "in/a.blend", "driven_rotation")
    waiting = tmp_path / "waiting"
    save_with_script(
        tmp_path / "in/b.blend", f"import os, time; open({str(waiting)!r}, 'w').write(str(os.getpid())); time.sleep(99)"
    )
    words = ["convert", "in", "-o", "out", "--report", "r.json"]
    process = subprocess.Popen(
        [*ROTQUAT, *words, "--allow-scripts"],
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits it ignored.
    )
    deadline = time.monotonic() + 60
    while not (waiting.exists() and waiting.read_text()) and time.monotonic() < deadline:
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    said = process.communicate(timeout=20)[1]
    assert (process.returncode, "Traceback" in said, tree(tmp_path / "out")) == (130, False, ["a.blend"])
    with pytest.raises(ProcessLookupError):
        os.kill(int(waiting.read_text()), 0)

    written = (tmp_path / "out/a.blend").stat().st_mtime_ns
    (tmp_path / "out/.b.blend.0123abcd.rotquat-part@").write_text("from a killed run")
    other_mode = rotquat(*words, "--resume", "--mode", "zxy")
    assert (other_mode.returncode, "differs in mode" in other_mode.stderr) == (2, True)
    assert rotquat(*words, "--resume").returncode == 1  # The first file's skip still counts.
    assert [entry["status"] for entry in entries(tmp_path / "r.json").values()] == ["resumed", "ok"]
    assert (tmp_path / "out/a.blend").stat().st_mtime_ns == written
    assert tree(tmp_path / "out") == ["a.blend", "b.blend"]


def test_name_filters_and_options(tmp_path):
    scenes.key(scenes.rig(("arm[1]", "arm.L", "arm.R", "leg")).pose.bones[1])
    scenes.rig(("arm.L",), name="Other")
    save(tmp_path / "a.blend")
    filters = "--object", "Rig", "--bone", "arm[1]", "--bone", "arm.*", "--exclude", "*.R"
    rotquat(
        "convert", "a.blend", "--dry-run", "--report", "r.json", "--keys", "every-frame", "--tolerance", "1", *filters
    )
    report = Report.from_dict(entries(tmp_path / "r.json")["a.blend"]["report"])
    assert [row.name for row in report.targets] == ["Rig / arm[1]", "Rig / arm.L"]
    assert (report.keys_after, report.tolerance_degrees) == (48, 1)


def test_a_terminal_gets_a_progress_bar_and_names_stay_text(tmp_path):
    scenes.key(scenes.empty("[red]x\x1b[2J"))
    save(tmp_path / "a.blend")
    ours, theirs = pty.openpty()
    environment = {**ENVIRONMENT, "TERM": "xterm", "COLUMNS": "140"}
    with subprocess.Popen([*ROTQUAT, "convert", "a.blend", "--dry-run"], env=environment, stdout=theirs, stderr=theirs):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    assert "━" in shown.decode()
    assert r"[red]x\x1b[2J" in shown.decode()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("convert x/a.blend", "--output"),
        ("convert x/a.blend -o out --in-place", "not allowed"),
        ("convert x -o x", "is an input"),
        ("convert x y -o out", "both be written"),
        ("convert x -o y/A.blend", "is a file"),
        ("convert nothing -o out", "no such file"),
        ("convert void -o out", "no .blend files"),
        ("convert x -o out --tolerance 0", "positive"),
        ("convert x -o out --tolerance 0,05", "such as 0.5"),
        ("convert x -o out --jobs 0", "whole number"),
        ("convert x -o out --mode euler", "XYZ"),
        ("convert x -o out --report x/a.blend", "JSON"),
        ("diff x/a.blend nothing", "no such file"),
        ("", "required"),
    ],
)
def test_wrong_usage(tmp_path, words, cause):
    for name in ("x/a.blend", "y/A.blend", "void/notes.txt"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    result = rotquat(*words.split())
    assert result.returncode == 2
    assert cause in result.stderr
    assert not (tmp_path / "out").exists()
