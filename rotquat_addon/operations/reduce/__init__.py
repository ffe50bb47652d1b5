"""Thins dense keys, with the error measured as a distance in the world."""

from dataclasses import replace

from ...blender.journal import Journal
from ...blender.pose import refresh
from ...blender.results import result_for
from ...blender.target import Target
from ...grouping import grouped
from ...index.actions import ActionUser
from ...index.file import FileIndex
from ...options import Options
from ...reasons import skip, warning
from ...report import Report, Skip, TargetResult
from ...steps import Steps, stage
from ..common.change import why_no_new_keys
from ..common.results import action_result
from .channels import Property, read_properties
from .thinning import thin
from .write import write


def reduce(targets: list[Target], distance: float | None, turn: Options | None) -> Steps[Report]:
    index = FileIndex()
    notes: dict[Target, list[str]] = {target: [] for target in targets}
    skips = {target: found for target in targets if (found := _obstacle(target, index))}
    active = {obj: user for obj, users in index.actions.by_object.items() for user in users if user.kind == "active"}
    keyed = (target for target in targets if target not in skips and target.obj in active)
    properties = [
        found for target in keyed for found in read_properties(target, active[target.obj], index, notes[target])
    ]
    thinned, done = None, 0.0
    while properties:
        thinned = yield from stage(thin(properties, index, distance, turn), done, done := done + 0.95 * (1 - done))
        if (far := thinned.worst).distance <= far.limit:
            break
        reason = f'"{far.bone or far.object}" would stray by {far.distance:.3g} at frame {far.frame:g}.'
        skips |= dict.fromkeys(thinned.causes, skip("distance_not_met", reason))
        properties, thinned = [found for found in properties if found.target not in skips], None
    with Journal() as journal:
        names = _write(journal, properties)
        yield 1
    refresh({found.target.obj for found in properties})
    by_target = grouped((found for found in properties if found.keys), lambda found: found.target)
    rows = tuple(
        _result(target, by_target.get(target, []), names, skips.get(target), notes[target]) for target in targets
    )
    if thinned:
        rows = tuple(_warned(row, thinned.unstable.get(target)) for target, row in zip(targets, rows, strict=True))
    # Without a bound on each rotation, none is over it.
    return Report(rows, turn.tolerance if turn else 180.0, worst_distance=thinned.worst if thinned else None)


def _warned(row: TargetResult, unstable: Target | None) -> TargetResult:
    if not unstable:
        return row
    cause = f"{unstable.place} does not play the same way twice, so its distance is not measured."
    return replace(row, warnings=(warning("unstable", cause),))


def _obstacle(target: Target, index: FileIndex) -> Skip | None:
    data = target.obj.animation_data
    return why_no_new_keys(target, index.rights) if data and data.action else None


def _write(journal: Journal, properties: list[Property]) -> dict[ActionUser, str]:
    names = write(journal, properties)
    for old in {user.channelbag.action for user in names if not user.channelbag.action.library}:
        journal.set(old, "use_fake_user", True)
    return names


def _result(
    target: Target, own: list[Property], names: dict[ActionUser, str], skipped: Skip | None, notes: list[str]
) -> TargetResult:
    if skipped:
        return result_for(target, "skipped", skip=skipped)
    rows = []
    for found in own:
        old = found.user.channelbag
        # The error of a location or a scale is no angle; the report's distance covers it.
        fit = replace(found.fit, keys_before=found.keys_before, error=found.fit.error if found.samples.mode else 0)
        rows.append(action_result(fit, names[found.user], old.slot_name, found.name, old.action.name))
    return result_for(target, "reduced" if rows else "unchanged", actions=tuple(rows), notes=tuple(notes))
