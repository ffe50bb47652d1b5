"""Fits the curve sets, and fits them again more closely where the replay asks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from ...core.fitting import MIN_TOLERANCE, Fit, Refusal, fit_tracks
from ...core.fitting.automatic import AutomaticHandles
from ...options import Options
from ...steps import Steps, finish
from .model import Conversion, CurveSet

_TIGHTER = (1, 1 / 4, 1 / 16)  # Shares of the tolerance.
_KEYS_PER_STEP = 16_000


class Fitter:
    """With keys that the user has fixed, the closer fits are stand-ins: they show whether something
    moves because of those keys, which is the user's choice, or because of the mode."""

    def __init__(self, options: Options, handles: AutomaticHandles) -> None:
        self.options, self._handles = options, handles
        self._levels = list(dict.fromkeys([(options.keys, 1), *(("FITTED", share) for share in _TIGHTER)]))
        self._goals: dict[CurveSet, tuple[str, float]] = {}
        self._fits: dict[tuple[CurveSet, int], Fit | Refusal] = {}
        self._level: dict[CurveSet, int] = {}

    @property
    def has_tightened(self) -> bool:
        return bool(self._level)

    def is_tightened(self, curves: CurveSet) -> bool:
        return curves in self._level

    def fit(self, conversions: list[Conversion]) -> Steps[None]:
        conversions = [conversion for conversion in conversions if conversion.is_active]
        for conversion in conversions:
            fitted = [curves for _, curves in conversion.curve_sets if curves.track]
            # The errors of a rotation and of its delta add up.
            goal = conversion.mode, conversion.share / max(len({curves.old for curves in fitted}), 1)
            self._goals.update({curves: min(self._goals.get(curves, goal), goal) for curves in fitted})
        yield from self._run(dict.fromkeys(self._goals, 0))
        for conversion in conversions:
            for _, curves in conversion.curve_sets:
                if isinstance(refusal := self._fits.get((curves, 0)), Refusal):
                    conversion.refuse(refusal.code, f'In "{curves.action_name}", {refusal}.')

    def tighten(self, conversions: Iterable[Conversion]) -> bool:
        is_real = self.options.keys == "FITTED"
        sets = (curves for c in conversions for _, curves in (c.curve_sets if is_real else c.playing()) if curves.track)
        levels = {curves: level for curves in sets if (level := self._level.get(curves, 0) + 1) < len(self._levels)}
        self._level.update(levels)
        finish(self._run(levels))
        return bool(levels)

    def relax(self) -> None:
        finish(self._run(dict.fromkeys(self._level, 0)))
        self._level = {}

    def _run(self, levels: dict[CurveSet, int]) -> Steps[None]:
        alike = defaultdict(list)
        for curves, level in levels.items():
            if (curves, level) not in self._fits:
                alike[self._goals[curves], level].append(curves)
        done = 0
        for ((mode, share), level), sets in alike.items():
            placement, tighter = self._levels[level]
            tolerance = max(self.options.radians * share * tighter, MIN_TOLERANCE / 2)
            for part in _parts(sets):
                yield done / len(levels)
                results = fit_tracks([curves.track for curves in part], mode, tolerance, placement, self._handles)
                self._fits.update(((curves, level), result) for curves, result in zip(part, results, strict=True))
                done += len(part)
        for curves, level in levels.items():
            if isinstance(fit := self._fits[curves, level], Fit):
                curves.fit, curves.keys = fit, fit.keys


def _parts(sets: list[CurveSet]) -> Iterator[list[CurveSet]]:
    start = size = 0
    for end, curves in enumerate(sets, 1):
        size += max(len(curve.points) for curve in curves.track.curves)
        if size >= _KEYS_PER_STEP or end == len(sets):
            yield sets[start:end]
            start, size = end, 0
