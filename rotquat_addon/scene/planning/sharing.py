"""Fits the needs of an action's users into as few actions as possible.

Old and new curves mostly have different paths, so one action can serve converted and
unconverted users at once. Only users that need different curves on one path get a copy.
"""

from collections import defaultdict
from enum import Enum, auto

import bpy
import numpy as np

from ..bag import Bag, has_motion
from ..holder import MODE_PROPERTY
from ..read import by_channel, read_curve
from ..uses import Use, Uses
from .model import Clip, Job, Rewrite


class Curves(Enum):
    """What a user needs at a path, other than a clip."""

    UNCHANGED = auto()
    SILENT = auto()


Path = tuple[str, str]  # Prefix and property.
Need = Clip | Curves
Needs = dict[Path, Need]

_MAX_NAME_BYTES = 55  # Blender 4 cuts names at 63 bytes; the rest is for a number.


def plan_rewrites(jobs: list[Job], uses: Uses) -> list[Rewrite]:
    """Refuses the jobs whose edits cannot be made, until the rest fit together."""
    while True:
        active = [job for job in jobs if job.is_active]
        sharing = Sharing(active, uses)
        rewrites = [rewrite for bag in sharing.touched for rewrite in sharing.split(bag)]
        if all(job.is_active for job in active):
            for job, text in sharing.notes:
                job.note(text)
            return [rewrite for rewrite in rewrites if not rewrite.is_empty or rewrite.copy_name]


class Sharing:
    def __init__(self, jobs: list[Job], uses: Uses) -> None:
        self._uses = uses
        self._names = set(bpy.data.actions.keys())
        self.notes: list[tuple[Job, str]] = []
        self.touched: dict[Bag, dict[str, None]] = defaultdict(dict)
        self._jobs: dict[Use, dict[str, Job]] = defaultdict(dict)
        self._clips: dict[tuple[Use, str, str], Clip] = {}
        for job in jobs:
            for use in job.uses:
                self.touched[use.bag][job.holder.prefix] = None
                self._jobs[use][job.holder.prefix] = job
            self._clips.update({(use, clip.prefix, clip.old): clip for use, clip in job.clips})

    def split(self, bag: Bag) -> list[Rewrite]:
        groups: list[tuple[list[Use], Needs]] = []
        # Those who cannot be given a copy, or need none, get the first claim on the original.
        for use in sorted(self._uses.by_bag[bag], key=lambda use: (use.can_switch, bool(self._jobs[use]))):
            needs = self._needs(use)
            fitting = (g for g in groups if all(_agree(bag, p, n, g[1].get(p, n)) for p, n in needs.items()))
            if group := next(fitting, None):
                group[0].append(use)
                group[1].update({p: n for p, n in needs.items() if group[1].get(p) != Curves.UNCHANGED})
            else:
                groups.append(([use], needs))
        rewrites = [self._rewrite(bag, members, needs) for members, needs in groups]
        for rewrite in rewrites[1:]:
            self._make_copy(rewrite, rewrites[0])
            # Curves that only the leavers played have no one left in the original.
            for clip in rewrite.add.values() if bag.is_editable else ():
                if clip.old != MODE_PROPERTY and (clip.prefix, clip.old) not in groups[0][1]:
                    rewrites[0].remove.update(dict.fromkeys(clip.live.values(), False))
        return rewrites

    def _needs(self, use: Use) -> Needs:
        needs: Needs = {}
        holders = self._uses.holders(use.obj)
        for prefix in self.touched[use.bag]:
            if job := self._jobs[use].get(prefix):
                for old, new in (*job.renames, (MODE_PROPERTY, MODE_PROPERTY)):
                    if new:
                        needs[prefix, new] = self._clips.get((use, prefix, old or ""), Curves.SILENT)
            elif use.covers(prefix) and (holder := holders.get(prefix)):
                for name in filter(None, (*holder.properties(holder.mode), MODE_PROPERTY)):
                    needs[prefix, name] = Curves.UNCHANGED
        if use.kind == "unassigned":  # It does not play, so curves that it lacks may appear.
            return {p: n for p, n in needs.items() if isinstance(n, Clip) or use.bag.playing(*p)}
        return needs

    def _rewrite(self, bag: Bag, members: list[Use], needs: Needs) -> Rewrite:
        rewrite, action = Rewrite(bag, members), bag.action.name
        for job in dict.fromkeys(job for use in members for job in self._jobs[use].values()):
            prefix, before = job.holder.prefix, len(rewrite.add) + len(rewrite.remove) + len(rewrite.mute)
            for old, new in (*job.renames, (MODE_PROPERTY, MODE_PROPERTY)):
                need = needs.get((prefix, new or ""))
                if old and old != MODE_PROPERTY:
                    self._drop_old(rewrite, job, old, needs)
                if new and isinstance(need, Clip):
                    rewrite.add[prefix, new] = need
                    displaced = bag.curves(prefix, new)
                    rewrite.remove.update(dict.fromkeys(displaced, True))
                    if any(has_motion(curve) and curve not in need.live.values() for curve in displaced):
                        self.notes.append((job, f'{new} curves that did not play in "{action}" are replaced.'))
                elif need == Curves.SILENT and (
                    stale := [c for c in bag.playing(prefix, new) if c not in rewrite.remove]
                ):
                    rewrite.mute += stale
                    self.notes.append((job, f'{new} curves that did not play in "{action}" are muted.'))
            if not bag.is_editable and before < len(rewrite.add) + len(rewrite.remove) + len(rewrite.mute):
                job.refuse("linked_action", f'The action "{action}" is linked from another file.')
        return rewrite

    def _drop_old(self, rewrite: Rewrite, job: Job, old: str, needs: Needs) -> None:
        bag, prefix = rewrite.bag, job.holder.prefix
        curves = bag.curves(prefix, old)
        if not curves:
            return
        if needs.get((prefix, old)) == Curves.UNCHANGED:
            self.notes.append((job, f'"{bag.action.name}" keeps its {old} curves for its other users.'))
            return
        clips = [clip for use in rewrite.uses if (clip := self._clips.get((use, prefix, old)))]
        converted = [curve for clip in clips for curve in clip.live.values()]
        for curve in curves:
            if curve in converted or (bag.is_editable and not has_motion(curve)):
                rewrite.remove.setdefault(curve, False)
            elif has_motion(curve) and not isinstance(needs.get((prefix, old)), Clip):
                text = f'{old}[{curve.array_index}] does not play in "{bag.action.name}" and is left as it is.'
                self.notes.append((job, text))

    def _make_copy(self, rewrite: Rewrite, original: Rewrite) -> None:
        action = rewrite.bag.action.name
        stem = f"{action} ({rewrite.uses[0].obj.name})".encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
        names = (f"{stem}.{number:03}" if number else stem for number in range(len(self._names) + 1))
        rewrite.copy_name = next(name for name in names if name not in self._names)
        self._names.add(rewrite.copy_name)
        for use in rewrite.uses:
            for job in self._jobs[use].values():
                text = f'"{action}" is copied to "{rewrite.copy_name}", as its users need different curves.'
                self.notes.append((job, text))
            if use.can_switch:
                continue
            rivals = [job for member in original.uses for job in self._jobs[member].values()]
            for job in list(self._jobs[use].values()) or rivals:
                reason = f'It shares "{action}" with a user that needs other curves'
                if use.in_tweak_mode:
                    job.refuse("tweak_mode", f"{reason}, and tweak mode does not allow a copy.")
                else:
                    job.refuse("shared_action", f"{reason}, and a linked user cannot be given a copy.")


def _agree(bag: Bag, path: Path, a: Need, b: Need) -> bool:
    if a == b:
        return True
    if isinstance(a, Clip) and isinstance(b, Clip):
        return False
    other = b if a == Curves.UNCHANGED else a
    if Curves.UNCHANGED not in (a, b):
        return False
    return _is_written(bag, path, other) if isinstance(other, Clip) else not bag.playing(*path)


def _is_written(bag: Bag, path: Path, clip: Clip) -> bool:
    """Whether an earlier run, for another user, left these very curves."""
    assert clip.keys
    curves = clip.keys.curves()
    found = {index: read_curve(c) for index, c in by_channel(bag.playing(*path), len(curves)).items()}
    return len(found) == len(curves) and all(
        old.cycle == new.cycle
        and not (old.extends or old.is_reshaped)
        and all(_close(getattr(old, name), getattr(new, name)) for name in ("points", "interpolation", "left", "right"))
        for old, new in ((found[index], new) for index, new in enumerate(curves))
    )


def _close(a: np.ndarray | None, b: np.ndarray | None) -> bool:
    if a is None or b is None:
        return a is b
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-6, atol=1e-5)
