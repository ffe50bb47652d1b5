import pytest

from rotquat_addon import api
from support import motion
from support.playing import about, degrees_off, key_values, matrices, put_aside, reopen, use, warning_codes
from support.scenes import empty, key, rig
from support.state import file_state


def silenced(old="ZXY", new="QUATERNION"):
    """A bone whose mode was changed without its curves, and the motion that it had."""
    bone = rig(("arm",), old).pose.bones[0]
    if old == "QUATERNION":
        key_values(bone, "rotation_quaternion", {1: about((1, 0, 0), 10), 40: about((0, 0.6, 0.8), 120)})
    else:
        key(bone)
    before = matrices(bone)
    bone.rotation_mode = new
    assert degrees_off(before, matrices(bone)) > 10
    return bone, before


def test_the_preview_warns_until_they_are_revived():
    bone, _ = silenced()
    assert warning_codes(api.analyze([bone])) == {"Rig / arm": ["silent_curves"]}
    api.revive([bone], from_mode="ZXY")
    assert (warning_codes(api.analyze([bone])), api.check([bone])) == ({}, [])


@pytest.mark.parametrize(
    ("old", "new", "from_mode"),
    [("ZXY", "QUATERNION", "ZXY"), ("XYZ", "AXIS_ANGLE", "XYZ"), ("XYZ", "ZYX", "XYZ"), ("QUATERNION", "YZX", None)],
)
def test_the_motion_comes_back_once(old, new, from_mode):
    bone, before = silenced(old, new)
    (row,) = api.revive([bone], from_mode=from_mode).targets
    assert (row.status, bone.rotation_mode) == ("revived", new)
    assert degrees_off(before, matrices(bone)) <= 0.05
    state = file_state()
    assert not api.revive([bone], from_mode=from_mode).changed
    assert file_state() == state


def test_the_recorded_mode_serves_for_curves_that_come_later(tmp_path):
    source = empty("Source", "ZXY")
    key(source)
    before = matrices(source)
    api.convert([empty("Prop", "ZXY")])
    reopen(tmp_path / "a.blend")
    prop, source = sorted(api.everything(), key=lambda obj: obj.name)
    use(prop, put_aside(source, "Old"))
    assert [row.status for row in api.revive([prop]).targets] == ["revived"]
    assert degrees_off(before, matrices(prop)) <= 0.05


def test_curves_that_play_are_not_replaced_by_stale_ones():
    bone, _ = silenced()
    key_values(bone, "rotation_quaternion", {1: about((1, 0, 0), 0), 9: about((1, 0, 0), 50)})
    assert not api.revive([bone], from_mode="ZXY").changed
    assert motion.key_times(bone) == [1, 9]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "not recorded; give it as from_mode"),
        ({"from_mode": "BEST_EULER"}, "from_mode"),
        ({"from_mode": "sideways"}, "from_mode"),
        ({"from_mode": "ZXY", "tolerance": -1}, "tolerance"),
        ({"from_mode": "ZXY", "keys": "SOME"}, "keys"),
    ],
)
def test_bad_input_changes_nothing(options, message):
    bone, _ = silenced()
    state = file_state()
    with pytest.raises(ValueError, match=message):
        api.revive([bone], **options)
    assert file_state() == state
