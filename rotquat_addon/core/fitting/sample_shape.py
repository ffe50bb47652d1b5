"""What samples show before any fit: where they hold still or leap, and how steeply they move."""

import numpy as np

from ..arrays import Array

_LEAST_HOLD, _LEAST_AXIS_HOLD = 3, 8  # Steps. Quantised data repeats a value a few times by chance.
_DRIFT = 4  # Times the noise. A run that gets further than this is a slow move.
_BREAK = 4  # Where the speed changes by more than this factor, the motion starts, stops or cuts.


def holds(values: Array, noise: Array, last: Array, steps: Array, by_axis: bool) -> Array:
    """By channel, the samples after which the value stays as it is, for long enough to be meant."""
    calm = (np.abs(np.roll(values, -1, axis=1) - values) <= noise) & ~last
    whole = _lasting(calm.all(axis=0), values, noise, np.where(steps, 1, _LEAST_HOLD))
    if not by_axis:
        return np.broadcast_to(whole, values.shape)
    return np.array(
        [whole | _lasting(*own, noise, _LEAST_AXIS_HOLD) for own in zip(calm, values[:, None], strict=True)]
    )


def _lasting(calm: Array, values: Array, noise: Array, least: Array | int) -> Array:
    begins = ~np.roll(calm, 1)
    starts, run = np.flatnonzero(begins), np.cumsum(begins) - 1
    drift = (np.maximum.reduceat(values, starts, axis=1) - np.minimum.reduceat(values, starts, axis=1)).max(axis=0)
    return np.asarray(calm & (np.bincount(run, calm)[run] >= least) & (drift[run] <= _DRIFT * noise))


def cuts(values: Array, allowed: Array, last: Array) -> Array:
    """The samples after which the value leaps, far more than just before and after."""
    moves = np.linalg.norm(np.roll(values, -1, axis=1) - values, axis=0) * ~last
    return np.asarray(moves > _BREAK * np.max([np.roll(moves, 1), np.roll(moves, -1), allowed], axis=0))


def levelled(values: Array, held: Array) -> Array:
    """The values, with each hold exactly on its first."""
    firsts = np.maximum.accumulate(np.where(np.roll(held, 1, axis=1), 0, np.arange(held.shape[1])), axis=1)
    return np.take_along_axis(values, firsts, axis=1)


def slopes_of(
    times: Array, values: Array, breaks: Array, loops: list[bool], first: Array, last: Array
) -> tuple[Array, Array]:
    """The slope of the samples around each, and their spacing. The two ends of a loop get one slope."""
    gaps = np.where(breaks, np.nan, np.diff(times, append=0))
    ahead = (np.roll(values, -1, axis=1) - values) / gaps
    behind = np.roll(ahead, 1, axis=1)
    starts, ends = np.flatnonzero(first)[loops], np.flatnonzero(last)[loops]
    # A quaternion loop of a whole turn ends on the other sign.
    signs = np.where((np.abs(values[:, starts] + values[:, ends]).max(axis=0) < 1e-3) & (len(values) == 4), -1, 1)
    behind[:, starts], ahead[:, ends] = behind[:, ends] * signs, ahead[:, starts] * signs
    gaps_behind = np.roll(gaps, 1)
    slopes = behind + (ahead - behind) * np.nan_to_num(gaps_behind / (gaps + gaps_behind), nan=0.5)
    # Beside a break, the parabola through both neighbours would carry the fast side's speed into the slow side.
    speeds = np.linalg.norm([behind, ahead], axis=1)
    slopes = np.where(speeds[0] > _BREAK * speeds[1], ahead, np.where(speeds[1] > _BREAK * speeds[0], behind, slopes))
    # An end has neighbours on one side only, and follows the parabola through the nearest two.
    for chords, inward in ((ahead, -1), (behind, 1)):
        curved = 2 * chords - np.roll(slopes, inward, axis=1)
        slopes = np.where(np.isnan(slopes), np.where(np.isnan(curved), chords, curved), slopes)
    return np.nan_to_num(slopes), np.nan_to_num(np.fmin(gaps, gaps_behind), nan=1)
