"""Handle lengths that bring a piece closer to the source.

Each channel's handles slide along their own slope, so they stay aligned and the speed at
every key stays the source's. Only a handle at a corner may also turn. Pieces are thus
independent, and all of them take their Gauss-Newton steps together.
"""

import numpy as np

from .. import bezier
from ..arrays import Array
from ..quaternions import dot
from .knots import Knots
from .measure import squared_sines, to_angle
from .pieces import Pieces, storable

_STEPS = 3
_SHORTEST, _LONGEST = 0.08, 0.75  # Shares of the piece; handles beyond are awkward to edit.
_MAX_SLIDE = 0.25
_GOOD_ENOUGH = 0.85  # Of the budget; finer sampling will find a little more.


def polish(knots: Knots, pieces: Pieces, x: Array, u: Array, poses: Array, free: Array) -> Pieces:
    """Better pieces for the source `poses` at shares `x`, reached at parameters `u`.

    `free` (2, n) says which handles may turn. The errors set are those at these samples.
    """
    form, real = knots.guide.form, np.float32
    t0, t1 = knots.time[pieces.start], knots.time[pieces.end]
    origin = knots.values[:, pieces.start]
    rise = (knots.values[:, pieces.end] - origin).astype(real)[:, None]
    budget = knots.budget[knots.track[pieces.start]].astype(real)
    handles = np.array([pieces.lead, pieces.trail])
    slopes = (handles[:, 1] / handles[:, 0] * (t1 - t0)).astype(real)[:, :, None]
    shares = (handles[:, 0] / (t1 - t0)).astype(real)[:, :, None]
    lifts = np.zeros_like(shares)
    low, high = np.minimum(shares, _SHORTEST), np.maximum(shares, _LONGEST)
    turnable = free[:, None, None].astype(real) if free.any() else None
    origin, x, u, poses = origin.astype(real)[:, None], x.astype(real), u.astype(real), poses.astype(real)
    best = np.full(len(pieces), np.inf, real), shares.copy(), lifts.copy()
    enough = np.sin(_GOOD_ENOUGH * budget / 2) ** 2
    weights = np.ones(x.shape, real)

    for step in range(_STEPS + 1):
        timing = bezier.cubic(shares[0], shares[1], 1)
        rises = slopes * shares + lifts
        path = bezier.cubic(rises[0], rises[1], rise)
        u = bezier.solve(timing, x, u)
        values = bezier.value_at(path, u) + origin
        errors = squared_sines(form, values, poses)
        worst = errors.max(axis=0)
        better = (worst < best[0]) & (best[0] > enough)
        for kept, new in zip(best, (worst, shares, lifts), strict=True):
            np.copyto(kept, new, where=better)
        if step == _STEPS or (best[0] <= enough).all():
            break
        if step:
            # Weighting by the last errors turns least squares towards the smallest maximum.
            weights = weights * (np.sqrt(errors / worst) + real(0.1))
            weights /= weights.mean(axis=0)

        target = form.nearest(poses, values).astype(real, copy=False)
        miss, idle = target - values, np.zeros_like(values)
        if form.direction:
            idle[form.direction] = target[form.direction]
            miss -= idle * dot(idle, miss)
        speed = bezier.slope_at(path, u) / np.maximum(bezier.slope_at(timing, u), real(0.02))
        bulge = 3 * u * (1 - u)
        pulls = np.array([bulge * (1 - u), -bulge * u])
        effects = pulls * (slopes - speed)
        # Damping by the error itself makes steps cautious when far off and bold when close.
        damping = np.broadcast_to(2 * worst + enough, (2, *rise.shape[::2]))
        if turnable is not None:
            effects = np.concatenate([effects, pulls * turnable * np.ones_like(speed)])
            damping = np.concatenate([damping, np.full_like(damping, 1e-4)])
        change = _least_squares(effects, miss, idle, weights, damping)[:, :, None]
        change /= np.maximum(np.abs(change[:2]).max(axis=(0, 1)) / _MAX_SLIDE, 1)
        shares = np.clip(shares + change[:2], low, high)
        if turnable is not None:
            lifts = lifts + change[2:]

    widths = np.array(storable(t0, t1, *(best[1][:, :, 0] * (t1 - t0))))
    rises = handles[:, 1] / handles[:, 0] * widths + best[2][:, :, 0]
    lead, trail = np.stack([widths, rises], axis=1)
    return Pieces(pieces.start, pieces.end, pieces.kind, lead, trail, to_angle(best[0]), pieces.worst)


def _least_squares(effects: Array, miss: Array, idle: Array, weights: Array, damping: Array) -> Array:
    """Changes (p, channels, n) whose `effects` (p, channels, samples, n) best cancel `miss`.

    Movement along `idle` does not count: it changes a quaternion's length, not its rotation.
    """
    count, channels, _, n = effects.shape
    root = np.sqrt(weights)
    effects = effects * root
    along = (effects * idle).reshape(count * channels, -1, n)
    normal = -np.einsum("imn,jmn->ijn", along, along).astype(np.float64)
    within = np.einsum("pcmn,qcmn->cpqn", effects, effects)
    for channel in range(channels):
        normal[channel::channels, channel::channels] += within[channel]
    diagonal = np.arange(count * channels)
    scale = np.einsum("cppn->pcn", within)
    normal[diagonal, diagonal] += (damping + 3e-6 * scale).reshape(-1, n)
    right = np.einsum("pcmn,cmn->pcn", effects, miss * root).reshape(-1, n).astype(np.float64)

    for i in diagonal[:-1]:
        factors = normal[i + 1 :, i] / normal[i, i]
        normal[i + 1 :, i + 1 :] -= factors[:, None] * normal[i, i + 1 :]
        right[i + 1 :] -= factors * right[i]
    for i in diagonal[::-1]:
        right[i] /= normal[i, i]
        right[:i] -= normal[:i, i] * right[i]
    return right.reshape(count, channels, n).astype(effects.dtype)
