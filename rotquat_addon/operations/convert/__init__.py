"""Changes rotation modes, and revives curves that a change of mode left silent."""

from ...blender.handles import automatic_handles
from ...blender.target import Target
from ...index.file import FileIndex
from ...options import Options
from ...report import Report
from ...steps import Steps, stage
from .fitter import Fitter
from .model import Conversion, Decision
from .plan import plan_conversions, plan_revivals
from .poses import plan_poses
from .proposal import verify
from .sharing import plan_edits
from .summary import summarize
from .write import Then, write


def convert(
    targets: list[Target], options: Options, dry_run: bool, decision: Decision | None = None, then: Then | None = None
) -> Steps[Report]:
    """`then` writes more in the same journal, unless something is skipped."""
    decision = decision or Decision()
    index = FileIndex(decision.libraries, decision.frames)
    conversions = yield from stage(plan_conversions(targets, index, options, decision), 0, 0.15)
    return (yield from _carry_out(conversions, index, options, dry_run, then))


def revive(targets: list[Target], from_mode: str | None, options: Options) -> Steps[Report]:
    index = FileIndex()
    return (yield from _carry_out(plan_revivals(targets, index, from_mode), index, options, dry_run=False))


def _carry_out(
    conversions: list[Conversion], index: FileIndex, options: Options, dry_run: bool, then: Then | None = None
) -> Steps[Report]:
    with automatic_handles() as handles:
        fitter = Fitter(options, handles)
        yield from stage(fitter.fit(conversions), 0.15, 0.6)
        plan_poses(conversions)
        edits = plan_edits(conversions, index)
        seen = yield from stage(verify(conversions, edits, index, fitter), 0.6, 0.85)
    edits = edits if edits.still_holds() and not fitter.has_tightened else plan_edits(conversions, index)
    report = Report(tuple(summarize(conversions, edits, index)), options.tolerance, seen)
    if dry_run:
        yield 1
    else:
        yield from stage(write(conversions, edits.all, index, None if report.skipped else then), 0.85, 1)
    return report
