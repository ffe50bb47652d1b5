"""Results for people: tables on a terminal, plain aligned text in a pipe."""

import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..grouping import grouped
from ..report import Report, TargetResult, counted, describe_flips
from ..show.tasks import Outcome

_COLOURS = {"ok": "green", "findings": "yellow", "failed": "red", "over": "red"}
_FEW_TARGETS, _FEW_NAMES = 40, 4
_PIPE_WIDTH = 80

Named = tuple[str, str | None]  # Object and bone.


def printable(text: object) -> str:
    """Names come from files, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def show_progress(outcomes: Iterator[Outcome], total: int, take: Callable[[Outcome], object]) -> None:
    columns = "Files", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    is_watched = sys.stdout.isatty() and sys.stderr.isatty()
    with Progress(
        *columns, console=Console(stderr=True, quiet=not is_watched), transient=True, disable=not is_watched
    ) as progress:
        for outcome in progress.track(outcomes, total=total):
            take(outcome)


class Printer:
    def __init__(self, folders: list[Path], accept: list[str]) -> None:
        """Paths are shown from the folder that was given, if that is just one, or else from the current one."""
        self._folders, self._accept = [*folders[: len(folders) == 1], Path.cwd()], accept
        self._console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH, highlight=False)

    def _clean(self, text: object) -> str:
        shown = str(text)
        for folder in (folder for folder in self._folders if folder != folder.parent):
            shown = re.sub(rf"(?<![^\s(]){re.escape(f'{folder}{os.sep}')}", "", shown)
        return printable(shown)

    def _say(self, text: str, indent: int = 0) -> None:
        for number, line in enumerate(Text(self._clean(text)).wrap(self._console, self._console.width - indent - 2)):
            print(" " * (indent + 2 * bool(number)) + line.plain.rstrip())

    def _table(self, heading: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        table = Table(box=box.SIMPLE_HEAD if sys.stdout.isatty() else None, pad_edge=False, show_edge=False)
        for name in heading:
            table.add_column(name, overflow="fold")
        for row in rows:
            table.add_row(*(Text(cell, _COLOURS.get(cell, "")) for cell in map(self._clean, row)))
        with self._console.capture() as captured:
            self._console.print(table)
        print(*(line.rstrip() for line in captured.get().splitlines()), "", sep="\n")

    def batch(self, outcomes: list[Outcome], command: str, dry_run: bool, verbose: bool) -> None:
        reports = [Report.from_dict(outcome.report) if outcome.report else None for outcome in outcomes]
        verbose = verbose or sum(len(report.changed) for report in reports if report) <= _FEW_TARGETS
        for outcome, report in zip(outcomes, reports, strict=True):
            self._details(outcome, report, verbose)
        if command == "check":
            self._table(("File", "Status", "Findings"), [(o.input, o.status, len(o.findings)) for o in outcomes])
        else:
            heading = "File", "Status", "Done", "Skipped", "Keys", "Worst error"
            self._table(heading, [_file_row(*pair) for pair in zip(outcomes, reports, strict=True)])
        self._say(_counts(outcomes) + " Dry run: nothing was written." * dry_run)

    def _details(self, outcome: Outcome, report: Report | None, verbose: bool) -> None:
        lines = [f"failed: {outcome.error['message']}"] if outcome.error else []
        lines += _merged(self._remarks(outcome, report, verbose))
        if report:
            lines += _about_report(report, verbose)
        lines += outcome.notes
        listed = report.changed if report and verbose else ()
        if not lines and not listed:
            return
        written = (
            f" (backup: {Path(outcome.backup).name})"
            if outcome.backup
            else f" -> {outcome.output}" * bool(outcome.output)
        )
        self._say(outcome.input + written)
        for line in lines:
            self._say(line, indent=2)
        print()
        if listed:
            rows = [(t.name, f"{t.mode_before} to {t.mode_after}", *_figures(t), _worst_at(t)) for t in listed]
            self._table(("Target", "Mode", "Keys", "Error", "At"), rows)

    def _remarks(self, outcome: Outcome, report: Report | None, verbose: bool) -> Iterator[tuple[Named, str]]:
        for found in outcome.findings:
            accepted = "accepted " * (found["code"] in self._accept or found.get("cause") in self._accept)
            yield (found["object"], found["bone"]), f"{accepted}[{found['code']}] {found['message']}"
        for target in report.targets if report else ():
            texts = [f"warning [{warning.code}] {warning.message}" for warning in target.warnings]
            if skip := target.skip:
                remedy = "Accepted." if skip.code in self._accept else skip.remedy
                texts.insert(0, f"skipped [{skip.code}] {skip.reason} {remedy}")
            for text in (*texts, *map(describe_flips, target.flips), *(target.notes if verbose else ())):
                yield (target.object, target.bone), text

    def differences(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if len(outcomes) > 1:
                self._say(f"{outcome.input}: {outcome.status}")
            if outcome.differences and (len(outcomes) == 1 or outcome.status != "ok"):
                heading = "View", "Status", "Worst", "Limit", "Where", "Action", "Frame"
                self._table(heading, list(map(_difference_row, outcome.differences)))
            lines = [f"failed: {outcome.error['message']}"] if outcome.error else []
            lines += _merged(((found["object"] or "It", found["bone"]), found["message"]) for found in outcome.findings)
            for line in (*lines, *outcome.notes):
                self._say(line, indent=2 * (len(outcomes) > 1))
        statuses = {outcome.status for outcome in outcomes}
        if "findings" in statuses or statuses == {"ok"}:
            print("The motion differs." if "findings" in statuses else "The motion is the same, within the limits.")


def _merged(remarks: Iterable[tuple[Named, str]]) -> Iterator[str]:
    """One line for all the targets of which the same is said."""
    for text, alike in grouped(remarks, lambda remark: remark[1]).items():
        names = [name for name, _ in alike]
        shown = [
            bone if bone and number and names[number - 1][0] == obj else " / ".join(filter(None, (obj, bone)))
            for number, (obj, bone) in enumerate(names[:_FEW_NAMES])
        ]
        yield ", ".join(shown) + f" and {len(names) - _FEW_NAMES} more" * (len(names) > _FEW_NAMES) + f": {text}"


def _about_report(report: Report, verbose: bool) -> Iterator[str]:
    if not verbose and (hidden := sum(len(target.notes) for target in report.targets)):
        yield f"{counted(hidden, 'note')} on targets; see --verbose or --report."
    if report.is_over_tolerance:
        yield f"The worst error is over the tolerance of {report.tolerance_degrees:g}°; fitted keys would hold it."
    if far := report.worst_distance:
        yield f'The worst distance is {far.distance:.3g}, at "{far.bone or far.object}" on frame {far.frame:g}.'
    if verbose and (seen := report.scene_difference):
        yield f"The scene is within {seen.degrees:.3f}° on the {seen.frames_played} frames that were played."


def _counts(outcomes: list[Outcome]) -> str:
    counts = Counter(outcome.status.replace("_", " ") for outcome in outcomes)
    return f"{counted(len(outcomes), 'file')}: {', '.join(f'{n} {name}' for name, n in counts.items())}."


def _file_row(outcome: Outcome, report: Report | None) -> tuple[object, ...]:
    figures = (len(report.changed), len(report.skipped), *_figures(report)) if report else ("",) * 4
    return outcome.input, outcome.status, *figures


def _figures(result: Report | TargetResult) -> tuple[str, str]:
    if not result.keys_after:
        return "-", "-"
    return f"{result.keys_before} to {result.keys_after}", f"{result.error_degrees:.3f}°"


def _worst_at(target: TargetResult) -> str:
    return f"{target.worst.action}, frame {target.worst.error_frame:.1f}" if target.worst else "-"


def _difference_row(found: dict[str, Any]) -> tuple[object, ...]:
    status = "over" if found["degrees"] > found["limit_degrees"] else "ok"
    where = " / ".join(filter(None, (found["object"], found["bone"], found["property"])))
    figures = f"{found['degrees']:.4f}°", f"{found['limit_degrees']:g}°"
    return found["view"], status, *figures, where, found["action"] or "-", f"{found['frame']:g}"


def stop_printing() -> None:
    """The reader has gone, as `head` does; Python would complain again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
