"""Handle lengths that bring a segment closer to the source.

Each channel's handles slide along their own slope, so they stay aligned and the speed at
every key stays the source's. Only a handle at a corner may also turn. Segments are thus
independent, and all of them take their Gauss-Newton steps together.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from .. import bezier
from ..arrays import Array
from ..forms import Form
from ..quaternions import dot
from .knots import Knots
from .measure import squared_sines, to_angle
from .segments import Segments, storable

_STEPS = 6
_SHORTEST, _LONGEST = 0.08, 0.75  # Shares of the segment; handles beyond are awkward to edit.
_MAX_SLIDE = 0.25
_TIME_PRECISION = 2e-5  # Enough to steer by; the segments are measured afterwards.
_GOOD_ENOUGH = 0.88  # Of the budget; finer sampling will find a little more.
_HOPE = (np.inf, 16, 4, 1.7, 1.35, 1.15)  # Before each step: the error, in budgets, that may yet be mended.


@dataclass(eq=False)
class _Work:
    """The segments still being polished, along the last axis, in float32 and with time from 0 to 1."""

    index: Array
    x: Array
    u: Array
    poses: Array
    origin: Array
    rise: Array
    slopes: Array
    shares: Array  # Handle widths.
    lifts: Array  # How far handles have turned off their slopes.
    turnable: Array
    weights: Array
    allowed: Array  # The budget, as a squared sine.

    def keep(self, which: Array) -> "_Work":
        return _Work(*(getattr(self, field.name).take(which, axis=-1) for field in fields(self)))


def polish(knots: Knots, segments: Segments, x: Array, u: Array, poses: Array, free: Array) -> Segments:
    """Better segments for the source `poses` at shares `x`, reached at parameters `u`.

    `free` (2, n) says which handles may turn. The errors set are those at these samples.
    """
    t0, t1 = knots.time[segments.start], knots.time[segments.end]
    origin, rise = (part[:, None] for part in knots.ends(segments.start, segments.end))
    handles = np.array([segments.lead, segments.trail])
    upright = knots.upright_ends(segments.start, segments.end)[:, None]  # Such a handle is all lift and no slope.
    slopes = handles[:, 1] / handles[:, 0] * ~upright
    shares = (handles[:, 0] / (t1 - t0))[:, :, None]
    lifts, errors = (handles[:, 1] * upright)[:, :, None], np.full(len(segments), np.inf)
    allowed = np.sin(knots.budget[knots.track[segments.start]] / 2) ** 2
    columns = x, u, poses, origin, rise, (slopes * (t1 - t0))[:, :, None], shares, lifts, free[:, None, None]
    work = _Work(np.arange(len(segments)), *(c.astype(np.float32, "C") for c in (*columns, np.ones_like(x), allowed)))

    for step in range(_STEPS + 1):
        timing, path = _cubics(work)
        work.u = bezier.solve(timing, work.x, work.u, _TIME_PRECISION)
        values = bezier.value_at(path, work.u) + work.origin
        misses = squared_sines(knots.path.form, values, work.poses)
        worst = misses.max(axis=0)
        better = np.flatnonzero(worst < errors[work.index])
        at = work.index[better]
        errors[at], shares[..., at], lifts[..., at] = worst[better], work.shares[..., better], work.lifts[..., better]
        if step == _STEPS:
            break
        if step:
            # Weighting by the last errors turns least squares towards the smallest maximum.
            work.weights *= np.sqrt(misses / worst) + np.float32(0.1)
            work.weights /= work.weights.mean(axis=0)
        ratio = np.sqrt(errors[work.index] / work.allowed)
        going = np.flatnonzero((ratio > _GOOD_ENOUGH) & (ratio < _HOPE[step]))
        if not len(going):
            break
        if len(going) < len(worst):
            work, values, worst = work.keep(going), values.take(going, axis=-1), worst[going]
        _improve(knots.path.form, work, values, worst)

    widths = storable(t0, t1, shares[:, :, 0] * (t1 - t0), upright)
    lead, trail = np.stack([widths, slopes * widths + lifts[:, :, 0]], axis=1)
    return replace(segments, lead=lead, trail=trail, error=to_angle(errors))


def _cubics(work: _Work) -> tuple[bezier.Cubic, bezier.Cubic]:
    rises = work.slopes * work.shares + work.lifts
    return bezier.cubic(work.shares[0], work.shares[1], 1), bezier.cubic(rises[0], rises[1], work.rise)


def _improve(form: Form, work: _Work, values: Array, worst: Array) -> None:
    target = form.nearest(work.poses, values).astype(np.float32, copy=False)
    miss, idle = target - values, np.zeros_like(values)
    if form.direction:
        idle[form.direction] = target[form.direction]
        miss -= idle * dot(idle, miss)
    (timing, path), u = _cubics(work), work.u
    speed = bezier.slope_at(path, u) / np.maximum(bezier.slope_at(timing, u), np.float32(0.02))
    root, rest = np.sqrt(work.weights), 1 - u
    bulge = u * rest * (3 * root)
    pulls = np.array([bulge * rest, -bulge * u])
    effects = pulls * (work.slopes - speed)
    # Damping by the error itself makes steps cautious when far off and bold when close.
    damping = np.broadcast_to(2 * worst + work.allowed, (2, len(values), len(worst)))
    turns = work.turnable.any()
    if turns:
        effects = np.concatenate([effects, pulls * work.turnable * np.ones_like(speed)])
        damping = np.concatenate([damping, np.full_like(damping, 1e-4)])
    change = _least_squares(effects, miss * root, idle, damping)[:, :, None]
    change /= np.maximum(np.abs(change[:2]).max(axis=(0, 1)) / _MAX_SLIDE, 1)
    work.shares = np.clip(
        work.shares + change[:2], np.minimum(work.shares, _SHORTEST), np.maximum(work.shares, _LONGEST)
    )
    if turns:
        work.lifts = work.lifts + change[2:]


def _least_squares(effects: Array, miss: Array, idle: Array, damping: Array) -> Array:
    """Changes (p, channels, n) whose `effects` (p, channels, samples, n) best cancel `miss`.

    Movement along `idle` does not count: it changes a quaternion's length, not its rotation.
    """
    count, channels, _, n = effects.shape
    along = (effects * idle).reshape(count * channels, -1, n)
    normal = -np.einsum("imn,jmn->ijn", along, along).astype(np.float64)
    within = np.einsum("pcmn,qcmn->cpqn", effects, effects)
    for channel in range(channels):
        normal[channel::channels, channel::channels] += within[channel]
    diagonal = np.arange(count * channels)
    scale = np.einsum("cppn->pcn", within)
    normal[diagonal, diagonal] += (damping + 3e-6 * scale).reshape(-1, n)
    right = np.einsum("pcmn,cmn->pcn", effects, miss).reshape(-1, n).astype(np.float64)

    for i in diagonal[:-1]:
        factors = normal[i + 1 :, i] / normal[i, i]
        normal[i + 1 :, i + 1 :] -= factors[:, None] * normal[i, i + 1 :]
        right[i + 1 :] -= factors * right[i]
    for i in diagonal[::-1]:
        right[i] /= normal[i, i]
        right[:i] -= normal[:i, i] * right[i]
    return np.asarray(right.reshape(count, channels, n), effects.dtype)
