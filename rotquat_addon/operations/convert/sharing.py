"""Fits the needs of an action's users into as few actions as possible.

Old and new curves mostly have different paths, so one action can serve converted and
unconverted users at once. Only users that need different curves on one path get a copy.
"""

from collections import defaultdict
from enum import Enum, auto

import bpy
import numpy as np

from ...blender.channelbag import Channelbag, has_motion
from ...blender.read import by_channel, read_curve
from ...blender.target import MODE_PROPERTY
from ...index.actions import ActionIndex, ActionUser
from .model import ActionEdit, Conversion, CurveSet


class Curves(Enum):
    """What a user needs at a path, other than a curve_set."""

    UNCHANGED = auto()
    SILENT = auto()


Path = tuple[str, str]  # Prefix and property.
Need = CurveSet | Curves
Needs = dict[Path, Need]

_MAX_NAME_BYTES = 55  # Blender 4 cuts names at 63 bytes; the rest is for a number.


def plan_edits(conversions: list[Conversion], users: ActionIndex) -> list[ActionEdit]:
    """Refuses the conversions whose edits cannot be made, until the rest fit together."""
    while True:
        active = [conversion for conversion in conversions if conversion.is_active]
        sharing = Sharing(active, users)
        edits = [edit for channelbag in sharing.touched for edit in sharing.split(channelbag)]
        if all(conversion.is_active for conversion in active):
            for conversion, text in sharing.notes:
                conversion.note(text)
            return [edit for edit in edits if not edit.is_empty or edit.copy_name]


class Sharing:
    def __init__(self, conversions: list[Conversion], users: ActionIndex) -> None:
        self._users = users
        self._names = set(bpy.data.actions.keys())
        self.notes: list[tuple[Conversion, str]] = []
        self.touched: dict[Channelbag, dict[str, None]] = defaultdict(dict)
        self._conversions: dict[ActionUser, dict[str, Conversion]] = defaultdict(dict)
        self._curve_sets: dict[tuple[ActionUser, str, str], CurveSet] = {}
        for conversion in conversions:
            for user in conversion.users:
                self.touched[user.channelbag][conversion.target.prefix] = None
                self._conversions[user][conversion.target.prefix] = conversion
            self._curve_sets.update(
                {(user, curve_set.prefix, curve_set.old): curve_set for user, curve_set in conversion.curve_sets}
            )

    def split(self, channelbag: Channelbag) -> list[ActionEdit]:
        groups: list[tuple[list[ActionUser], Needs]] = []
        # Those who cannot be given a copy, or need none, get the first claim on the original.
        for user in sorted(
            self._users.by_channelbag[channelbag], key=lambda user: (user.can_switch, bool(self._conversions[user]))
        ):
            needs = self._needs(user)
            fitting = (g for g in groups if all(_agree(channelbag, p, n, g[1].get(p, n)) for p, n in needs.items()))
            if group := next(fitting, None):
                group[0].append(user)
                group[1].update({p: n for p, n in needs.items() if group[1].get(p) != Curves.UNCHANGED})
            else:
                groups.append(([user], needs))
        edits = [self._edit(channelbag, members, needs) for members, needs in groups]
        for edit in edits[1:]:
            self._make_copy(edit, edits[0])
            # Curves that only the leavers played have no one left in the original.
            for curve_set in edit.add.values() if channelbag.is_editable else ():
                if curve_set.old != MODE_PROPERTY and (curve_set.prefix, curve_set.old) not in groups[0][1]:
                    edits[0].remove.update(dict.fromkeys(curve_set.live.values(), False))
        return edits

    def _needs(self, user: ActionUser) -> Needs:
        needs: Needs = {}
        targets = self._users.targets(user.obj)
        for prefix in self.touched[user.channelbag]:
            if conversion := self._conversions[user].get(prefix):
                for old, new in (*conversion.renames, (MODE_PROPERTY, MODE_PROPERTY)):
                    if new:
                        needs[prefix, new] = self._curve_sets.get((user, prefix, old or ""), Curves.SILENT)
            elif user.covers(prefix) and (target := targets.get(prefix)):
                for name in filter(None, (*target.properties(target.mode), MODE_PROPERTY)):
                    needs[prefix, name] = Curves.UNCHANGED
        if user.kind == "unassigned":  # It does not play, so curves that it lacks may appear.
            return {p: n for p, n in needs.items() if isinstance(n, CurveSet) or user.channelbag.playing(*p)}
        return needs

    def _edit(self, channelbag: Channelbag, members: list[ActionUser], needs: Needs) -> ActionEdit:
        edit, action = ActionEdit(channelbag, members), channelbag.action.name
        for conversion in dict.fromkeys(
            conversion for user in members for conversion in self._conversions[user].values()
        ):
            prefix, before = conversion.target.prefix, len(edit.add) + len(edit.remove) + len(edit.mute)
            for old, new in (*conversion.renames, (MODE_PROPERTY, MODE_PROPERTY)):
                need = needs.get((prefix, new or ""))
                if old and old != MODE_PROPERTY:
                    self._drop_old(edit, conversion, old, needs)
                if new and isinstance(need, CurveSet):
                    edit.add[prefix, new] = need
                    displaced = channelbag.curves(prefix, new)
                    edit.remove.update(dict.fromkeys(displaced, True))
                    if any(has_motion(curve) and curve not in need.live.values() for curve in displaced):
                        self.notes.append((conversion, f'{new} curves that did not play in "{action}" are replaced.'))
                elif need == Curves.SILENT and (
                    stale := [c for c in channelbag.playing(prefix, new) if c not in edit.remove]
                ):
                    edit.mute += stale
                    self.notes.append((conversion, f'{new} curves that did not play in "{action}" are muted.'))
            if not channelbag.is_editable and before < len(edit.add) + len(edit.remove) + len(edit.mute):
                conversion.refuse("linked_action", f'The action "{action}" is linked from another file.')
        return edit

    def _drop_old(self, edit: ActionEdit, conversion: Conversion, old: str, needs: Needs) -> None:
        channelbag, prefix = edit.channelbag, conversion.target.prefix
        curves = channelbag.curves(prefix, old)
        if not curves:
            return
        if needs.get((prefix, old)) == Curves.UNCHANGED:
            self.notes.append((conversion, f'"{channelbag.action.name}" keeps its {old} curves for its other users.'))
            return
        curve_sets = [curve_set for user in edit.users if (curve_set := self._curve_sets.get((user, prefix, old)))]
        converted = [curve for curve_set in curve_sets for curve in curve_set.live.values()]
        for curve in curves:
            if curve in converted or (channelbag.is_editable and not has_motion(curve)):
                edit.remove.setdefault(curve, False)
            elif has_motion(curve) and not isinstance(needs.get((prefix, old)), CurveSet):
                text = f'{old}[{curve.array_index}] does not play in "{channelbag.action.name}" and is left as it is.'
                self.notes.append((conversion, text))

    def _make_copy(self, edit: ActionEdit, original: ActionEdit) -> None:
        action = edit.channelbag.action.name
        stem = f"{action} ({edit.users[0].obj.name})".encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
        names = (f"{stem}.{number:03}" if number else stem for number in range(len(self._names) + 1))
        edit.copy_name = next(name for name in names if name not in self._names)
        self._names.add(edit.copy_name)
        for user in edit.users:
            for conversion in self._conversions[user].values():
                text = f'"{action}" is copied to "{edit.copy_name}", as its users need different curves.'
                self.notes.append((conversion, text))
            if user.can_switch:
                continue
            rivals = [conversion for member in original.users for conversion in self._conversions[member].values()]
            for conversion in list(self._conversions[user].values()) or rivals:
                reason = f'It shares "{action}" with a user that needs other curves'
                if user.in_tweak_mode:
                    conversion.refuse("tweak_mode", f"{reason}, and tweak mode does not allow a copy.")
                else:
                    conversion.refuse("shared_action", f"{reason}, and a linked user cannot be given a copy.")


def _agree(channelbag: Channelbag, path: Path, a: Need, b: Need) -> bool:
    if a == b:
        return True
    if isinstance(a, CurveSet) and isinstance(b, CurveSet):
        return False
    other = b if a == Curves.UNCHANGED else a
    if Curves.UNCHANGED not in (a, b):
        return False
    return _is_written(channelbag, path, other) if isinstance(other, CurveSet) else not channelbag.playing(*path)


def _is_written(channelbag: Channelbag, path: Path, curve_set: CurveSet) -> bool:
    """Whether an earlier run, for another user, left these very curves."""
    assert curve_set.keys
    curves = curve_set.keys.curves()
    found = {index: read_curve(c) for index, c in by_channel(channelbag.playing(*path), len(curves)).items()}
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
