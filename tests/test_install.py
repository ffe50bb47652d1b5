"""The product as users get it: the extension zip, the wheel, the git URL, and the manual's examples."""

import re
import shutil
import sys
import tomllib
import zipfile

import pytest

import rotquat_addon
from rotquat_addon.reasons import ADVICE, FINDINGS, REMEDIES
from support.files import held
from support.processes import ROOT, clean_profile, run, succeed

INSTALL = """
import bpy
bpy.ops.extensions.package_install_files(filepath={zip!r}, repo="user_default", enable_on_install=True)
"""
UNINSTALL = """
bpy.ops.preferences.addon_disable(module="bl_ext.user_default.rotquat")
assert not hasattr(bpy.types.Scene, "rotquat")
"""
USE_AND_UNDO = """
cube = bpy.data.objects["Cube"]
for frame in (1, 30):
    cube.rotation_euler = (frame / 20, frame / 30, 0)
    cube.keyframe_insert("rotation_euler", frame=frame)

def state():
    bpy.context.scene.frame_set(11)
    cube = bpy.data.objects["Cube"]
    return cube.rotation_mode, len(bpy.data.actions), round(cube.matrix_world[1][2], 2)

for operator, actions in ((bpy.ops.rotquat.convert, 1), (bpy.ops.rotquat.bake, 2)):
    before = state()
    bpy.ops.ed.undo_push()
    assert operator("EXEC_DEFAULT", True) == {"FINISHED"}
    assert state() == ("QUATERNION", actions, before[2])
    bpy.ops.ed.undo()
    assert state() == before
    assert not bpy.context.window_manager.rotquat.rows
"""


@pytest.fixture(scope="module")
def extension(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    succeed([sys.executable, ROOT / "tools/build_zip.py", folder])
    return folder / "rotquat.zip"


def test_the_zip_holds_the_add_on_alone(extension):
    names = zipfile.ZipFile(extension).namelist()
    assert {name.split("/")[0] for name in names} == {
        "__init__.py",
        "LICENSE",
        "blender_manifest.toml",
        "rotquat_addon",
    }
    assert not [name for name in names if name.endswith(".pyc") or "/cli/" in name]
    assert tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"] == rotquat_addon.__version__


def test_the_zip_installs_converts_and_undoes(extension, tmp_path):
    code = INSTALL.format(zip=str(extension)) + USE_AND_UNDO + UNINSTALL + "print('all done')"
    assert "all done" in succeed([sys.executable, "-c", code], env=clean_profile(tmp_path), cwd=tmp_path)


def test_a_script_that_imports_the_api_exits():
    """bpy 4.2 crashes and 4.5 hangs at exit if anything, such as typing's caches, keeps it alive."""
    code = "import rotquat_addon.ui; from rotquat_addon import api; print(api.convert(api.everything()).summary())"
    assert "3 converted" in succeed([sys.executable, "-c", code], timeout=60)


needs_git = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=needs_git)])
def test_pip_installs_the_command_and_it_asks_for_bpy(source, tmp_path):
    copy, python = tmp_path / "copy", tmp_path / "venv/bin/python"
    shutil.copytree(ROOT / "rotquat_addon", copy / "rotquat_addon", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", "__init__.py"):
        shutil.copy(ROOT / name, copy)
    settings = {"env": clean_profile(tmp_path), "cwd": tmp_path}
    succeed([sys.executable, "-m", "venv", tmp_path / "venv"], **settings)
    if source == "wheel":
        succeed([python, "-m", "pip", "wheel", "--no-deps", copy], **settings)
        package = next(tmp_path.glob("rotquat-*.whl"))
    else:
        for words in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "test"]):
            succeed(["git", *words], cwd=copy)
        package = f"git+{copy.as_uri()}"
    succeed([python, "-m", "pip", "install", package], **settings)
    shutil.rmtree(copy)

    succeed([python, "-c", "import rotquat_addon.core"], **settings)
    for command in ([python.with_name("rotquat")], [python, "-m", "rotquat_addon"]):
        result = run([*command, "check", "."], **settings)
        assert result.returncode == 2
        assert "pip install bpy" in result.stderr


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("number", range(len(examples("scripting.md"))))
def test_the_scripting_pages_examples(number, extension, tmp_path):
    shot, code = tmp_path / "shot.blend", examples("scripting.md")[number]
    succeed([sys.executable, ROOT / "examples/make_rig.py", shot])
    opening = "import bpy; bpy.ops.wm.open_mainfile(filepath='shot.blend')\n"
    if "bl_ext" in code or "bpy.ops.rotquat" in code:
        # What `blender -b shot.blend --python` does, with the extension installed.
        code = INSTALL.format(zip=str(extension)) + opening + code + UNINSTALL
        printed = succeed([sys.executable, "-c", code], env=clean_profile(tmp_path), cwd=tmp_path)
    else:
        printed = succeed([sys.executable, "-c", code if "open_mainfile" in code else opening + code], cwd=tmp_path)
    assert printed
    if "shot_quat.blend" in code:
        assert held(shot, tmp_path / "shot_quat.blend")


def test_every_reason_code_is_in_the_manual():
    page = (ROOT / "docs/what-happens.md").read_text()
    assert [code for code in (*REMEDIES, *ADVICE) if f"`{code}`" not in page] == []
    assert [code for code in FINDINGS if f"`{code}`" not in (ROOT / "docs/formats.md").read_text()] == []
