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
from ...index.actions import ActionUser
from ...index.file import FileIndex
from ...reasons import linked_action_skip, skip
from ...report import Skip
from .model import ActionEdit, Conversion, CurveSet


class Curves(Enum):
    """What a user needs at a path, other than new curves."""

    UNCHANGED = auto()
    SILENT = auto()


Path = tuple[str, str]  # Prefix and property.
Need = CurveSet | Curves
Needs = dict[Path, Need]

_MAX_NAME_BYTES = 55  # Blender 4 cuts names at 63 bytes; the rest is for a number.


def plan_edits(conversions: list[Conversion], index: FileIndex) -> "Edits":
    """Refuses the conversions whose edits cannot be made, until the rest fit together."""
    while True:
        edits = Edits([conversion for conversion in conversions if conversion.is_active], index)
        for conversion, refusal in edits.refusals:
            conversion.skip = conversion.skip or refusal
        if not edits.refusals:
            return edits


class Edits:
    """The edits of actions that some conversions need, with what to say of them."""

    def __init__(self, conversions: list[Conversion], index: FileIndex, playing_only: bool = False) -> None:
        self._all_conversions, self._actions, self._rights = conversions, index.actions, index.rights
        self._names = set(bpy.data.actions.keys())
        self.notes: list[tuple[Conversion, str]] = []
        self.refusals: list[tuple[Conversion, Skip]] = []
        self._touched: dict[Channelbag, dict[str, None]] = defaultdict(dict)
        self._conversions: dict[ActionUser, dict[str, Conversion]] = defaultdict(dict)
        self._curve_sets: dict[tuple[ActionUser, str, str], CurveSet] = {}
        for conversion in conversions:
            for user in (user for user in conversion.users if user.plays or not playing_only):
                self._touched[user.channelbag][conversion.target.prefix] = None
                self._conversions[user][conversion.target.prefix] = conversion
            self._curve_sets.update({(user, c.prefix, c.old): c for user, c in conversion.curve_sets})
        self.all = [edit for found in self._touched for edit in self._split(found) if edit.size or edit.copy_name]

    def still_holds(self) -> bool:
        return all(conversion.is_active for conversion in self._all_conversions)

    def _split(self, channelbag: Channelbag) -> list[ActionEdit]:
        groups: list[tuple[list[ActionUser], Needs]] = []

        def claim(user: ActionUser) -> tuple[bool, ...]:
            """Those who cannot be given a copy, or need none, get the first claim on the original."""
            return self._can_switch(user), bool(self._conversions[user]), not user.obj.library

        for user in sorted(self._actions.by_channelbag[channelbag], key=claim):
            needs = self._needs(user)
            fitting = (g for g in groups if all(_agree(channelbag, p, n, g[1].get(p, n)) for p, n in needs.items()))
            if group := next(fitting, None):
                group[0].append(user)
                group[1].update({p: n for p, n in needs.items() if group[1].get(p) != Curves.UNCHANGED})
            else:
                groups.append(([user], needs))
        is_editable = self._rights.to_action(channelbag.action)
        edits = [self._edit(channelbag, members, needs, is_editable) for members, needs in groups]
        for edit in edits[1:]:
            self._make_copy(edit, edits[0])
            # Curves that only the leavers played have no one left in the original.
            for curves in edit.add.values() if is_editable else ():
                if curves.old != MODE_PROPERTY and (curves.prefix, curves.old) not in groups[0][1]:
                    edits[0].remove.update(dict.fromkeys(curves.live.values(), False))
        return edits

    def _can_switch(self, user: ActionUser) -> bool:
        """Whether another action can be put in the place of the user's."""
        if user.kind == "unassigned":
            return True
        override = user.obj.override_library
        from_library = override and user.kind != "active" and not self._rights.to_data(override.reference)
        return self._rights.to_data(user.obj) and not from_library and not user.in_tweak_mode

    def _needs(self, user: ActionUser) -> Needs:
        needs: Needs = {}
        targets = self._actions.targets(user.obj)
        for prefix in user.prefixes(self._touched[user.channelbag]):
            if conversion := self._conversions[user].get(prefix):
                for old, new in (*conversion.renames, (MODE_PROPERTY, MODE_PROPERTY)):
                    curves = self._curve_sets.get((user, prefix, old or ""))
                    if new:  # What plays beside revived curves goes on playing.
                        needs[prefix, new] = curves or (Curves.UNCHANGED if conversion.revives else Curves.SILENT)
            elif target := targets.get(prefix):
                for name in filter(None, (*target.properties(target.mode), MODE_PROPERTY)):
                    needs[prefix, name] = Curves.UNCHANGED
        if user.kind == "unassigned":  # It does not play, so curves that it lacks may appear.
            return {p: n for p, n in needs.items() if isinstance(n, CurveSet) or user.channelbag.playing(*p)}
        return needs

    def _edit(self, channelbag: Channelbag, members: list[ActionUser], needs: Needs, is_editable: bool) -> ActionEdit:
        edit, action = ActionEdit(channelbag, dict.fromkeys(members)), channelbag.action.name
        for conversion in dict.fromkeys(found for user in members for found in self._conversions[user].values()):
            prefix, before = conversion.target.prefix, edit.size
            for old, new in (*conversion.renames, (MODE_PROPERTY, MODE_PROPERTY)):
                need = needs.get((prefix, new or ""))
                if old and old != MODE_PROPERTY:
                    self._drop_old(edit, conversion, old, needs, is_editable)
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
            if not is_editable and before < edit.size:
                self.refusals.append((conversion, linked_action_skip(action)))
        return edit

    def _drop_old(self, edit: ActionEdit, conversion: Conversion, old: str, needs: Needs, is_editable: bool) -> None:
        channelbag, prefix = edit.channelbag, conversion.target.prefix
        curves = channelbag.curves(prefix, old)
        if not curves:
            return
        if needs.get((prefix, old)) == Curves.UNCHANGED:
            self.notes.append((conversion, f'"{channelbag.action.name}" keeps its {old} curves for its other users.'))
            return
        sets = (found for user, found in conversion.curve_sets if found.old == old and user in edit.users)
        converted = [curve for found in sets for curve in found.live.values()]
        for curve in curves:
            if curve in converted or (is_editable and not has_motion(curve)):
                edit.remove.setdefault(curve, False)
            elif has_motion(curve) and not isinstance(needs.get((prefix, old)), CurveSet):
                text = f'{old}[{curve.array_index}] does not play in "{channelbag.action.name}" and is left as it is.'
                self.notes.append((conversion, text))

    def _make_copy(self, edit: ActionEdit, original: ActionEdit) -> None:
        action = edit.channelbag.action.name
        stem = f"{action} ({next(iter(edit.users)).obj.name})".encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
        names = (f"{stem}.{number:03}" if number else stem for number in range(len(self._names) + 1))
        edit.copy_name = next(name for name in names if name not in self._names)
        self._names.add(edit.copy_name)
        for user in edit.users:
            for conversion in self._conversions[user].values():
                text = f'"{action}" is copied to "{edit.copy_name}", as its users need different curves.'
                self.notes.append((conversion, text))
            if self._can_switch(user):
                continue
            rivals = [conversion for member in original.users for conversion in self._conversions[member].values()]
            for conversion in list(self._conversions[user].values()) or rivals:
                reason = f'It shares "{action}" with a user that needs other curves'
                if user.in_tweak_mode:
                    refusal = skip("tweak_mode", f"{reason}, and tweak mode allows no copy.")
                else:
                    refusal = skip("shared_action", f"{reason}, and a linked user can get no copy.")
                self.refusals.append((conversion, refusal))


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
