"""`rotquat_history` is a stored format: these values are what saved files hold."""

import bpy
import pytest

from rotquat_addon import api, ui
from rotquat_addon.blender import history
from support.playing import reopen
from support.scenes import key, rig

NAME = "rotquat_history"


@pytest.fixture(params=["add-on off", "add-on on"])
def converted(request):
    if request.param == "add-on on":
        request.getfixturevalue("registered")
    key(rig().pose.bones["upper"])
    api.convert(api.everything(), mode="ZYX")


def owners():
    obj = bpy.data.objects["Rig"]
    return obj, obj.pose.bones["upper"], obj.animation_data.action


def stored(struct):
    return (struct.bl_system_properties_get() if bpy.app.version >= (5, 0) else struct)[NAME].to_dict()


def listed(struct):
    """By the rule of Blender's Custom Properties panel, in `rna_prop_ui.draw`."""
    return set(struct.keys()) - {prop.identifier for prop in struct.bl_rna.properties if prop.is_runtime}


def test_the_layout_survives_saving(converted, tmp_path):
    reopen(tmp_path / "a.blend")
    assert [stored(owner) for owner in owners()] == [
        {"version": 1, "modes": "XYZ"},
        {"version": 1, "modes": "XYZ"},
        {"version": 1, "orders": 'ZYX pose.bones["upper"].'},
    ]


def test_modes_are_oldest_first_and_listed_once(converted):
    for mode in ("QUATERNION", "XYZ", "AXIS_ANGLE"):
        api.convert(api.everything(), mode=mode)
    assert stored(owners()[1]) == {"version": 1, "modes": "ZYX QUATERNION XYZ"}


@pytest.mark.parametrize(
    ("value", "modes"),
    [({"version": 1, "modes": "YXZ ZXY"}, ["YXZ", "ZXY"]), ({"version": 2, "modes": "YXZ"}, []), ("YXZ", []), ({}, [])],
)
def test_a_custom_property_is_read_only_if_it_is_version_1(value, modes):
    obj = rig()
    obj[NAME] = value
    assert history.earlier_modes(obj) == modes


def test_a_preview_records_nothing():
    obj = rig()
    api.analyze([obj])
    assert history.earlier_modes(obj) == []


def test_it_is_not_listed_under_custom_properties(registered):
    obj = rig()
    key(obj.pose.bones["upper"])
    api.convert(api.everything(), mode="ZYX")
    obj["own"] = 1
    obj.pose.bones["lower"][NAME] = {"version": 1, "modes": "XYZ"}  # As a file from Blender 4 has it.
    assert [listed(owner) for owner in (*owners(), obj.pose.bones["lower"])] == [{"own"}, set(), set(), set()]


def test_it_is_written_after_something_has_read_the_registered_property(registered):
    obj = rig()
    getattr(obj, NAME)
    api.convert([obj])
    assert stored(obj) == {"version": 1, "modes": "XYZ"}


def test_disabling_the_add_on_keeps_it():
    obj = rig()
    ui.register()
    api.convert([obj])
    ui.unregister()
    assert stored(obj) == {"version": 1, "modes": "XYZ"}


@pytest.mark.parametrize(("kind", "suffix"), [("gltf", "glb"), ("fbx", "fbx")])
def test_default_exports_leave_it_out(converted, tmp_path, kind, suffix):
    bpy.ops.preferences.addon_enable(module={"gltf": "io_scene_gltf2", "fbx": "io_scene_fbx"}[kind])
    path = tmp_path / f"a.{suffix}"
    getattr(bpy.ops.export_scene, kind)(filepath=str(path))
    assert b"upper" in path.read_bytes()
    assert b"rotquat" not in path.read_bytes()
