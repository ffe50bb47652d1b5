from itertools import pairwise

import numpy as np
import pytest

from rotquat_addon.core.curves import Curve, Interpolation, KeyType, Track
from rotquat_addon.core.evaluate import track_values
from rotquat_addon.core.fitting import MAX_KEYS, Refusal, fit_tracks
from rotquat_addon.core.forms import MODES, form_of
from rotquat_addon.core.quaternions import angle_between

TOLERANCE = np.radians(0.05)


def curve(times, degrees, kind=Interpolation.BEZIER, slopes=0):
    points = np.column_stack([times, np.radians(degrees)]).astype(np.float32)
    reach = np.diff(times).min(initial=30) / 3
    handle = np.column_stack(np.broadcast_arrays(np.full(len(times), reach), reach * np.radians(slopes)))
    left, right = (points - handle).astype(np.float32), (points + handle).astype(np.float32)
    return Curve(points, np.full(len(times), kind, np.uint8), left, right)


def about_z(*arguments, **settings):
    return Track("XYZ", (Curve.still(0.3), Curve.still(-0.2), curve(*arguments, **settings)))


def fit(track, mode="QUATERNION", placement="FITTED"):
    return fit_tracks([track], mode, TOLERANCE, placement)[0]


def worst_error(track, result, mode="QUATERNION"):
    keys = track.key_times()
    times = np.concatenate([keys, *(np.linspace(a, b - 0.001, 400) for a, b in pairwise(keys) if b - a > 1.001)])
    new = Track(mode, result.keys.curves())
    return angle_between(*(form_of(t.mode).to_quaternions(track_values(t, times)) for t in (track, new))).max()


def random_track(rng):
    def channel():
        times = np.cumsum(rng.integers(2, 20, rng.integers(1, 7))) - 20 + rng.choice([0, 0.25])
        kind = rng.choice([Interpolation.CONSTANT, Interpolation.LINEAR, Interpolation.BEZIER], p=[0.1, 0.2, 0.7])
        return curve(times, rng.uniform(-120, 120, len(times)), kind, rng.uniform(-8, 8, len(times)))

    return Track(MODES[rng.integers(1, 7)], (channel(), channel(), channel()))


@pytest.mark.parametrize("mode", ["QUATERNION", "YZX", "AXIS_ANGLE"])
def test_random_tracks_keep_their_motion_and_keys(mode):
    rng = np.random.default_rng(5)
    tracks = [random_track(rng) for _ in range(60)]
    for track, result in zip(tracks, fit_tracks(tracks, mode, TOLERANCE), strict=True):
        measured = worst_error(track, result, mode)
        assert measured <= TOLERANCE
        assert measured <= result.error * 1.05 + 2e-6
        is_source = np.isin(result.keys.times, track.key_times())
        assert is_source.sum() == result.keys_before == len(track.key_times())
        assert np.array_equal(result.keys.key_types == KeyType.BREAKDOWN, ~is_source)


@pytest.mark.parametrize(("turns", "most_keys"), [(1, 5), (2, 8), (50, 260)])
def test_whole_turns_survive(turns, most_keys):
    track = about_z([1, 1 + 48 * turns], [0, 360 * turns])
    result = fit(track)
    assert worst_error(track, result) <= TOLERANCE
    assert len(result.keys.times) <= most_keys
    assert (result.keys.times % 1 == 0).all()


def test_a_hold_is_exactly_flat():
    new = Track("QUATERNION", fit(about_z([0, 10, 30, 40], [0, 100, 100, -50])).keys.curves())
    assert not np.ptp(track_values(new, np.linspace(10, 30, 50)), axis=1).any()


def test_steps_stay_steps():
    keys = fit(about_z([0, 10, 30], [0, 200, -50], Interpolation.CONSTANT)).keys
    assert keys.interpolation.tolist() == [Interpolation.CONSTANT] * 3


def test_handles_are_aligned_where_the_source_is_smooth_and_free_at_corners():
    keys = fit(about_z([0, 10, 30], [0, 100, 250], slopes=9)).keys
    back, out = keys.points - keys.left, keys.right - keys.points
    assert keys.aligned.all()
    assert np.allclose(back[..., 1] / back[..., 0], out[..., 1] / out[..., 0], atol=1e-6)
    keys = fit(about_z([0, 10, 30], [0, 100, 0], Interpolation.LINEAR)).keys
    assert keys.times[~keys.aligned].tolist() == [10]


@pytest.mark.parametrize("kind", [Interpolation.LINEAR, Interpolation.BEZIER])
def test_dense_keys_gain_none_and_go_the_short_way(kind):
    times = np.arange(100.0)
    keys = fit(about_z(times, (times * 7 + 180) % 360 - 180, kind)).keys
    assert np.array_equal(keys.times, times)
    poses = form_of("QUATERNION").to_quaternions(
        track_values(Track("QUATERNION", keys.curves()), np.arange(0, 99, 0.1))
    )
    assert np.degrees(angle_between(poses[:, 1:], poses[:, :-1])).max() < 1.5


def test_fixed_placements_report_their_real_error():
    track = about_z([1, 25], [0, 300])
    sparse, dense = fit(track, placement="SOURCE"), fit(track, placement="EVERY_FRAME")
    assert sparse.keys.times.tolist() == [1, 25]
    assert sparse.error == pytest.approx(worst_error(track, sparse), rel=0.02)
    assert sparse.error > TOLERANCE
    assert dense.keys.times.tolist() == list(range(1, 26))


def test_keys_a_million_frames_apart_cost_little():
    track = about_z([0, 1e6], [0, 170])
    result = fit(track)
    assert len(result.keys.times) < 12
    assert worst_error(track, result) <= TOLERANCE


@pytest.mark.parametrize(
    ("track", "placement", "code"),
    [
        (about_z([0, 10], [0, np.nan]), "FITTED", "invalid_values"),
        (about_z([0, 10], [0, np.inf]), "FITTED", "invalid_values"),
        (about_z([0, 10], [0, 1e9]), "FITTED", "tolerance_not_met"),
        (about_z([0, 2 * MAX_KEYS], [0, 10]), "EVERY_FRAME", "too_large"),
    ],
)
def test_a_refused_track_does_not_affect_its_batch(track, placement, code):
    bad, good = fit_tracks([track, about_z([0, 9], [0, 9])], "QUATERNION", TOLERANCE, placement)
    assert isinstance(bad, Refusal)
    assert bad.code == code
    assert good.error < TOLERANCE


def ordinary_track(rng):
    times = [1, 12, 24, 36, 48]
    return Track(
        "XYZ",
        tuple(
            curve(times, rng.uniform(-40, 40, 5), slopes=rng.uniform(-2, 2, 5) * rng.integers(2, size=5)) for _ in "xyz"
        ),
    )


def test_the_error_is_bounded_between_samples_and_reported_truly():
    rng, times = np.random.default_rng(7), np.arange(1, 48, 0.01)
    tracks = [ordinary_track(rng) for _ in range(400)]
    for track, result in zip(tracks, fit_tracks(tracks, "QUATERNION", TOLERANCE), strict=True):
        new = Track("QUATERNION", result.keys.curves())
        measured = angle_between(*(form_of(t.mode).to_quaternions(track_values(t, times)) for t in (track, new))).max()
        assert measured <= min(0.99 * TOLERANCE, result.error * 1.002 + 1e-6)
