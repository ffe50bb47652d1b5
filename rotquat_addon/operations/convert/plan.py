"""Reads each target, and decides what can be known without fitting or playing."""

from itertools import islice

from ...blender.target import Target, rotation_property
from ...index.file import FileIndex
from ...options import BEST_EULER, Options
from ...reasons import LINKED
from ...report import some_names
from ...steps import Steps
from ..common.dependants import Dependants
from ..common.surroundings import keep_locks, warn_of_rigify
from .best_order import best_orders
from .curve_sets import CurveSetReader
from .model import Conversion, Decision
from .poses import check_pose
from .silent import late_shot_conversion, revival

_DOUBTFUL_NAMED = 3


def plan_conversions(
    targets: list[Target], index: FileIndex, options: Options, decision: Decision
) -> Steps[list[Conversion]]:
    reader, dependants, conversions = CurveSetReader(), Dependants(index), []
    for done, target in enumerate(targets):
        yield done / len(targets)
        mode = decision.modes.get(target.struct, options.mode)
        conversion = late_shot_conversion(target, mode, index)
        conversions.append(conversion := conversion or Conversion(target, target.mode, mode, index.actions.of(target)))
        if conversion.is_active:
            reader.read_rotations(conversion)
    if undecided := [conversion for conversion in conversions if conversion.mode == BEST_EULER]:
        for conversion, order in zip(undecided, best_orders(undecided, index), strict=True):
            reader.settle(conversion, order)
    for conversion in conversions:
        _check(conversion, index, reader, dependants)
        if conversion.is_active and not conversion.revives:
            conversion.skip = decision.held.get(conversion.target.struct)
    warn_of_rigify(conversion for conversion in conversions if conversion.is_active and not conversion.revives)
    return conversions


def plan_revivals(targets: list[Target], index: FileIndex, from_mode: str | None) -> list[Conversion]:
    reader, dependants = CurveSetReader(), Dependants(index)
    conversions = [revival(target, from_mode, index) for target in targets]
    for conversion in (conversion for conversion in conversions if conversion.is_active):
        reader.read_rotations(conversion)
        _check(conversion, index, reader, dependants)
    return conversions


def _check(conversion: Conversion, index: FileIndex, reader: CurveSetReader, dependants: Dependants) -> None:
    target = conversion.target
    reader.read_mode_keys(conversion)
    if not conversion.is_active:
        return
    if not index.rights.to_data(target.obj):
        conversion.skip = LINKED
    check_pose(conversion)
    reader.fill_constraint_gaps(conversion)
    if conversion.mode == target.mode:
        # A revival. What needed the old mode has lost it already, and refusing would not bring it back.
        dependants.pin_orders(conversion)
        return
    dependants.check_setters(conversion)
    dependants.check_readers(conversion)
    for _, reason in dependants.needing_order(conversion):
        conversion.refuse("constraint_needs_order", reason)
    dependants.pin_orders(conversion)
    rotations = conversion.tracks(rotation_property(conversion.old_mode))
    if conversion.is_active:
        dependants.check_turns(conversion, rotations)
        dependants.check_other_actions(conversion)
        conversion.share = dependants.gimbal_share(conversion, conversion.tracks())
        keep_locks(conversion, rotations)
        _note_doubtful(conversion, index)


def _note_doubtful(conversion: Conversion, index: FileIndex) -> None:
    target, name = conversion.target, rotation_property(conversion.old_mode)
    keyed = (found.action.name for found in index.actions.doubtful(target.obj) if found.playing(target.prefix, name))
    if names := list(islice(keyed, _DOUBTFUL_NAMED + 1)):
        listed = some_names(names[:_DOUBTFUL_NAMED]) + " and more" * (len(names) > _DOUBTFUL_NAMED)
        conversion.note(f"Unassigned, not clearly its own, and left alone: {listed}.")
