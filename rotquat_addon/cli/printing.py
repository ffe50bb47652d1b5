"""Results for people: tables on a terminal, plain aligned text in a pipe."""

import os
import sys
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..report import Report, TargetResult, describe_flips
from .tasks import Outcome

_COLOURS = {
    "ok": "green",
    "converted": "green",
    "findings": "yellow",
    "skipped": "yellow",
    "failed": "red",
    "over": "red",
}
_FEW_TARGETS = 40


def printable(text: object) -> str:
    """Names come from files, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def short(path: str) -> str:
    return str(Path(path).relative_to(Path.cwd())) if Path(path).is_relative_to(Path.cwd()) else path


def with_progress(outcomes: Iterator[Outcome], total: int) -> Generator[Outcome, None, None]:
    if not (sys.stdout.isatty() and sys.stderr.isatty()):
        yield from outcomes
        return
    columns = "Files", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        yield from progress.track(outcomes, total=total)


def print_table(heading: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(cell) for cell in row] for row in rows]
    if sys.stdout.isatty():
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for name in heading:
            table.add_column(name, overflow="fold")
        for row in cells:
            table.add_row(*(Text(cell, _COLOURS.get(cell, "")) for cell in row))
        Console().print(table)
    else:
        widths = [max(map(cell_len, column)) for column in zip(heading, *cells, strict=True)]
        for line in (heading, *cells):
            print("  ".join(c + " " * (w - cell_len(c)) for c, w in zip(line, widths, strict=True)).rstrip())
    print()


def _name(entry: dict[str, Any]) -> str:
    return " / ".join(filter(None, (entry["object"], entry["bone"])))


def print_batch(outcomes: list[Outcome], command: str, dry_run: bool, verbose: bool) -> None:
    reports = [Report.from_dict(outcome.report) if outcome.report else None for outcome in outcomes]
    verbose = verbose or sum(len(report.changed) for report in reports if report) <= _FEW_TARGETS
    for outcome, report in zip(outcomes, reports, strict=True):
        _print_details(outcome, report, verbose)
    if command == "convert":
        heading = "File", "Status", "Converted", "Skipped", "Keys", "Worst error"
        rows = [_file_row(outcome, report) for outcome, report in zip(outcomes, reports, strict=True)]
        print_table(heading, rows)
    else:
        print_table(("File", "Status", "Findings"), [(short(o.input), o.status, len(o.findings)) for o in outcomes])
    counts = ", ".join(
        f"{count} {status.replace('_', ' ')}" for status, count in Counter(o.status for o in outcomes).items()
    )
    print(f"{len(outcomes)} file{'s' * (len(outcomes) != 1)}: {counts}." + " Dry run: nothing was written." * dry_run)


def _file_row(outcome: Outcome, report: Report | None) -> tuple[object, ...]:
    if report is None:
        return short(outcome.input), outcome.status, "", "", "", ""
    return short(outcome.input), outcome.status, len(report.changed), len(report.skipped), *_figures(report)


def _figures(result: Report | TargetResult) -> tuple[str, str]:
    if not result.keys_after:
        return "-", "-"
    return f"{result.keys_before} to {result.keys_after}", f"{result.error_degrees:.3f}°"


def _print_details(outcome: Outcome, report: Report | None, verbose: bool) -> None:
    lines = [f"failed: {outcome.error['message']}"] if outcome.error else []
    lines += [f"{_name(found)}: [{found['code']}] {found['message']}" for found in outcome.findings]
    listed = report.changed if report and verbose else ()
    for target in report.targets if report else ():
        if skip := target.skip:
            lines.append(f"{target.name}: skipped [{skip.code}] {skip.reason} {skip.remedy}")
        lines += [f"{target.name}: {describe_flips(found)}" for found in target.flips]
        lines += [f"{target.name}: {note}" for note in target.notes if verbose]
    if report and not verbose and (hidden := sum(len(target.notes) for target in report.targets)):
        lines.append(f"{hidden} notes on targets; see --verbose or --report.")
    if report and report.error_degrees > report.tolerance_degrees:
        lines.append(
            f"The worst error is over the tolerance of {report.tolerance_degrees:g}°; fitted keys would hold it."
        )
    lines += outcome.notes
    if not lines and not listed:
        return
    written = f" -> {short(outcome.output)}" if outcome.output and not outcome.backup else ""
    print(printable(short(outcome.input) + written + (f" (backup: {short(outcome.backup)})" if outcome.backup else "")))
    for line in lines:
        print(f"  {printable(line)}")
    print()
    if listed:
        rows = [
            (t.name, f"{t.mode_before} to {t.mode_after}", len(t.actions), *_figures(t), _worst_at(t)) for t in listed
        ]
        print_table(("Target", "Mode", "Actions", "Keys", "Worst error", "At"), rows)


def _worst_at(target: TargetResult) -> str:
    return f"{target.worst.action}, frame {target.worst.error_frame:.1f}" if target.worst else "-"


def print_diff(outcome: Outcome) -> None:
    if outcome.error:
        print(printable(f"failed: {outcome.error['message']}"))
        return
    rows = [
        (
            found["view"],
            "over" if found["degrees"] > found["limit_degrees"] else "ok",
            f"{found['degrees']:.4f}°",
            f"{found['limit_degrees']:g}°",
            _name(found),
            found["action"] or "-",
            f"{found['frame']:g}",
        )
        for found in outcome.differences
    ]
    print_table(("View", "Status", "Worst", "Limit", "Where", "Action", "Frame"), rows)
    for line in (*(f"{_name(found)} {found['message']}." for found in outcome.findings), *outcome.notes):
        print(printable(line))
    print("The motion is the same, within the limits." if outcome.is_good else "The motion differs.")


def stop_printing() -> None:
    """The reader has gone, as `head` does; Python would complain again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
