"""Auto Clamped handles, which follow the animator's next edit, in place of fitted ones."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..curves import Interpolation, Keys
from .assemble import KeyTable
from .measure import errors_at, verify
from .segments import Segments

# The host's left and right handles for runs of keys, end to end, given the length of each run.
# Only those of the automatic keys count. Keys that loop are one run.
AutomaticHandles = Callable[[Keys, Array], Array]

_MAX_ROUNDS = 12
_GLANCE = np.array([[0.3], [0.7]])


def automate(table: KeyTable, segments: Segments, dense: Array, host: AutomaticHandles, always: bool) -> None:
    """Make keys automatic: all of them, or those beside which the segments stay within the budget.

    Automatic handles depend on their neighbours, so each key that has to stay fitted means another round.
    """
    keys, knots = table.keys, table.knots
    if keys.left is None or keys.right is None or keys.automatic is None:
        return
    sides, automatic = (keys.left, keys.right), keys.automatic
    fitted_sides, fitted = [side.copy() for side in sides], segments[np.arange(len(segments))]
    exempt = np.append(dense, False).take(segments.start, mode="clip")
    curved = segments.kind == Interpolation.BEZIER
    automatic[:] = True
    tracks = np.unique(table.track[keys.interpolation == Interpolation.BEZIER])
    for attempt in range(_MAX_ROUNDS + 1):
        changing = np.isin(table.track, tracks)
        automatic[changing] &= attempt < _MAX_ROUNDS
        for side, original in zip(sides, fitted_sides, strict=True):
            np.copyto(side, original, where=(changing & ~automatic)[:, None])
        _set_handles(table, np.unique(table.track[changing & automatic]), host)

        affected, loose = curved & changing[table.at], automatic[table.at] | automatic[table.at + 1]
        at = np.flatnonzero(affected & ~loose)
        segments[at] = fitted[at]
        at = np.flatnonzero(affected & loose & ~(exempt & always))
        if not len(at):
            return
        trial, rows_at = fitted[at], table.at[at]
        trial.lead = _reach(keys.points, keys.right, rows_at)
        trial.trail = -_reach(keys.points, keys.left, rows_at + 1)
        budget = np.full(len(at), np.inf) if always else knots.budget[knots.track[trial.start]]
        # Most of those that miss do so by far, which two samples show.
        holds = np.ones(len(at), bool) if always else errors_at(knots, trial, _GLANCE)[0].max(axis=0) <= budget
        trial, kept = trial[holds], at[holds]
        if len(kept):
            verify(knots, trial)
            holds[holds] = trial.error <= budget[holds]
            segments[kept[~exempt[kept]]] = trial[~exempt[kept]]
        automatic[rows_at[~holds]] = automatic[rows_at[~holds] + 1] = False
        tracks = np.unique(table.track[rows_at[~holds]])
        if not len(tracks):
            return


def _set_handles(table: KeyTable, tracks: Array, host: AutomaticHandles) -> None:
    keys, counts = table.keys, np.bincount(table.track)
    assert keys.left is not None and keys.right is not None and keys.automatic is not None
    groups = defaultdict(list)
    for track in tracks.tolist():
        groups[table.smoothing[track], track if table.cycles[track] else None].append(track)
    for alike in groups.values():
        rows = np.flatnonzero(np.isin(table.track, alike))
        runs = replace(keys.select(rows), cycle=table.cycles[alike[0]], smoothing=table.smoothing[alike[0]])
        wanted = np.flatnonzero(keys.automatic[rows])
        for side, found in zip((keys.left, keys.right), host(runs, counts[alike]), strict=True):
            side[:, rows[wanted]] = found.take(wanted, axis=1)


def _reach(points: Array, handles: Array, rows: Array) -> Array:
    """(2, channels, n): time and value from the keys to their handles."""
    return np.ascontiguousarray(np.moveaxis(handles.take(rows, axis=1), -1, 0), np.float64) - np.moveaxis(
        points.take(rows, axis=1), -1, 0
    )
