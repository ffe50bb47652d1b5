"""A run that is killed while it puts its files in place."""

import itertools
import os
import shutil
import signal
import sys

import bpy
import pytest

from support import shows
from support.files import entries, tree
from support.processes import rotquat, run

# The command, killed just before the given one of its renames and removals whose path has the given ending.
# With no signal, that step is refused instead.
KILLED = """
import os, sys
from rotquat_addon.cli.main import main
stop, ending, left = map(sys.argv.pop, (1, 1, 1))
left = int(left)
def watch(event, paths):
    global left
    path = str(paths[0]) if event in ("os.rename", "os.remove") else ""
    if ".rotquat-" in path and path.endswith(ending) and os.path.exists(path):
        left -= 1
        if left == -1 and stop == "0":
            raise PermissionError(13, "Permission denied", path)
        if left == -1:
            os.kill(os.getpid(), int(stop))
sys.addaudithook(watch)
sys.exit(main())
"""
FILES = ["lib/rig.blend", "shots/a.blend"]


def killed(root, ending, step, stop=signal.SIGKILL):
    return run([sys.executable, "-c", KILLED, int(stop), ending, step, "convert", root, "--in-place"])


def assert_a_rerun_finishes(root, before, old):
    is_mixed = len({(root / name).read_bytes() == old[name] for name in FILES}) > 1
    if is_mixed:
        for words in (["check"], ["convert", "--dry-run"]):
            result = rotquat(*words, root)
            assert (result.returncode, "stopped while" in result.stdout) == (1, True)
    else:
        shows.assert_same(before, root / FILES[1])
    result = rotquat("convert", root, "--in-place")
    assert result.returncode == 0, result.stdout
    assert "Finished swapping" in result.stdout or not is_mixed
    assert not shows.eulers(shows.assert_same(before, root / FILES[1]))
    assert [name for name in tree(root) if ".bak" not in name] == FILES
    assert all((root / f"{name}.bak").read_bytes() == old[name] for name in FILES)
    return is_mixed


def test_a_kill_between_two_files(tmp_path):
    _, before = shows.small_show(root := tmp_path / "show")
    old = shows.contents(root)
    assert killed(root, ".rotquat-new", 1).returncode == -signal.SIGKILL
    edited = shutil.copytree(root, tmp_path / "edited")
    assert assert_a_rerun_finishes(root, before, old)

    # Work that was saved after the kill is not written over.
    os.utime(edited / FILES[1])
    result = rotquat("convert", edited, "--in-place")
    assert (result.returncode, (edited / FILES[1]).read_bytes()) == (1, old[FILES[1]])
    assert ".a.blend.rotquat-new" in result.stdout
    (edited / "shots/.a.blend.rotquat-new").unlink()
    assert rotquat("convert", edited, "--in-place").returncode == 0
    assert not shows.eulers(shows.assert_same(before, edited / FILES[1]))


def test_sigterm_lets_a_swap_finish(tmp_path):
    shot, before = shows.small_show(tmp_path)
    result = killed(tmp_path, ".rotquat-new", 1, signal.SIGTERM)
    assert (result.returncode, "2 files: 2 ok" in result.stdout) == (130, True)
    assert not shows.eulers(shows.assert_same(before, shot))
    assert [name for name in tree(tmp_path) if ".bak" not in name] == FILES


@pytest.mark.exhaustive
def test_a_kill_at_each_step(tmp_path):
    _, before = shows.small_show(tmp_path / "show")
    old, mixed = shows.contents(tmp_path / "show"), []
    for step in itertools.count():
        root = shutil.copytree(tmp_path / "show", tmp_path / str(step))
        if (status := killed(root, "", step).returncode) == 0:
            break
        assert status == -signal.SIGKILL
        mixed.append(assert_a_rerun_finishes(root, before, old))
    assert (len(mixed), sum(mixed)) == (8, 1)  # Two each of backups, lists, replacements and removals of lists.


def test_a_file_that_is_saved_during_the_run_keeps_its_group_as_it_is(tmp_path):
    shot, _ = shows.small_show(root := tmp_path / "show")
    script = bpy.data.texts.new("start.py")
    script.write(f"import os; os.utime({str(root / FILES[0])!r})")
    script.use_module = True
    shows.finish()
    old = shows.contents(root)
    assert rotquat("convert", root, "--in-place", "--allow-scripts", "--report", tmp_path / "r.json").returncode == 1
    assert entries(tmp_path / "r.json")[shot.name]["error"]["code"] == "changed"
    assert shows.contents(root) == old


def test_a_file_that_cannot_be_replaced_is_finished_by_a_rerun(tmp_path):
    _, before = shows.small_show(tmp_path)
    old = shows.contents(tmp_path)
    result = killed(tmp_path, ".rotquat-new", 1, stop=0)
    assert (result.returncode, "run again to finish" in " ".join(result.stdout.split())) == (1, True)
    assert assert_a_rerun_finishes(tmp_path, before, old)
