import numpy as np
import pytest

from rotquat_addon.core.curves import Track
from rotquat_addon.core.evaluate import track_values
from rotquat_addon.core.fitting import Samples, fit_samples
from rotquat_addon.core.fitting.samples import continuous
from rotquat_addon.core.fitting.spline import Data, solve
from rotquat_addon.core.forms import form_of
from rotquat_addon.core.quaternions import angle_between


def walk(rng, count):
    return np.cumsum(np.cumsum(rng.normal(0, 0.002, (3, count)), axis=1), axis=1) + rng.normal(0, 1e-4, (3, count))


@pytest.mark.parametrize("mode", [None, "QUATERNION", "ZXY"])
def test_every_sample_is_within_what_it_allows(mode):
    rng, tracks = np.random.default_rng(6), []
    for count in (1, 2, 3, 7, 90, 700):
        values, times = walk(rng, count), np.cumsum(rng.choice([0.25, 1, 1, 1], count))
        values = continuous(form_of("XYZ").to_quaternions(values), mode) if mode else values
        tracks.append(Samples(times, values, mode, rng.choice([5e-4, 3e-3], count), stops=times[::40]))
    for samples, fit in zip(tracks, fit_samples(tracks), strict=True):
        values = track_values(Track(mode or "XYZ", fit.keys.curves()), samples.times)
        errors = np.linalg.norm(values - samples.values, axis=0)
        if mode:
            errors = angle_between(*map(form_of(mode).to_quaternions, (values, samples.values)))
        assert (errors <= samples.allowed + 2e-6).all()
        assert fit.error == pytest.approx(errors.max(), abs=2e-6)
        assert {*samples.stops, samples.times[-1]} <= set(fit.keys.times) <= set(samples.times)
    assert len(fit.keys.times) < 0.6 * len(samples.times)


@pytest.mark.parametrize("knots", [2, 5, 25, 26, 131])
def test_the_solver_gives_a_cubic_back(knots):
    times = np.arange(1000.0)
    values, never = np.array([(times / 400 - 1) ** 3]), np.zeros(1000, bool)
    data = Data(
        times,
        values,
        np.ones(1000),
        0 * values,
        np.full(1000, 1e-12),
        never,
        np.zeros(values.shape, bool),
        times == 999,
    )
    assert solve(data, np.linspace(0, 999, knots).astype(int))[2] == pytest.approx(values, abs=1e-6)
