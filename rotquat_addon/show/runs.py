"""Each command, from its tasks to their outcomes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..reasons import REMEDIES
from .batch import Batch, survey
from .foreign import foreign_players
from .paths import real, stamp
from .runners import Runner
from .swap import destination, finish_swap, unfinished
from .tasks import FileError, Outcome, Task

_HALFWAY = "a run was stopped while it swapped in this file's group; run it again to finish"


def write(run: Runner, tasks: list[Task], protect: bool, earlier: dict[str, Outcome] | None) -> Iterator[Outcome]:
    """With `protect`, inputs are written over, or would be. With `earlier`, finished files are passed over."""
    finished: set[Path] = set()
    stuck = {}
    for task in tasks:
        try:
            if task.output:
                finished.update(finish_swap(destination(task)))
            elif unfinished(real(Path(task.input))):
                raise FileError("interrupted", _HALFWAY)
        except FileError as error:
            stuck[task.input] = Outcome.failure(task, error.code, str(error))
    yield from stuck.values()
    for outcome in _write(run, [task for task in tasks if task.input not in stuck], protect, earlier):
        if real(Path(outcome.input)) in finished or (outcome.output and Path(outcome.output) in finished):
            outcome.notes.append("Finished swapping in the files of a run that was interrupted.")
        yield outcome


def _write(run: Runner, tasks: list[Task], protect: bool, earlier: dict[str, Outcome] | None) -> Iterator[Outcome]:
    fresh = {task.input for task in tasks if earlier is not None and _is_up_to_date(task, earlier.get(task.input))}
    if len(fresh) < len(tasks):
        links, unopened = survey(run, tasks)
        yield from (failure for failure in unopened if failure.input not in fresh)
        batch = Batch(run, tasks, links)
        batch.protect(unopened if protect else [])
        # One decision covers a whole group, so it is done again as a whole.
        stale = {id(links.group_of(file)) for file in links.surveys if file not in fresh}
        files = [file for file in links.surveys if id(links.group_of(file)) in stale]
        fresh.difference_update(files)
        yield from batch.results(files)
    if fresh:
        yield from _resumed(run, [task for task in tasks if task.input in fresh], earlier or {})


def _is_up_to_date(task: Task, entry: Outcome | None) -> bool:
    """An output only ever appears whole. It is finished if it comes from the input as that is now."""
    source, output = Path(task.input), Path(task.output or task.input)
    if source == output or not output.is_file() or not source.exists() or (entry and entry.status == "failed"):
        return False
    if entry and entry.input_stamp:
        return entry.input_stamp == stamp(source)
    # A copy can bring an old modification time with it, but not an old time of change.
    return output.stat().st_mtime_ns >= max(source.stat().st_mtime_ns, source.stat().st_ctime_ns)


def _resumed(run: Runner, tasks: list[Task], earlier: dict[str, Outcome]) -> Iterator[Outcome]:
    """What no report tells of a conversion, a dry run on its output does: the skips are still there."""
    known = {task.input: entry for task in tasks if (entry := earlier.get(task.input)) and entry.report}
    unknown = len(known) < len(tasks) and tasks[0].command == "convert"
    again = [replace(task, input=str(task.output), output=None) for task in tasks if unknown]
    seen = {outcome.input: outcome for outcome in _write(run, again, False, None)}
    for task in tasks:
        entry = known.get(task.input) or Outcome(task.input, report=getattr(seen.get(str(task.output)), "report", None))
        yield replace(entry, status="resumed", output=task.output)


def check(run: Runner, tasks: list[Task]) -> Iterator[Outcome]:
    links, unopened = survey(run, tasks)
    yield from unopened
    tasks = [task for task in tasks if task.input in links.surveys]
    outcomes = {outcome.input: outcome for outcome in run(tasks)}
    wrong = any(found["code"] == "wrong_mode" for outcome in outcomes.values() for found in outcome.findings)
    if wrong and not REMEDIES.keys().isdisjoint(tasks[0].accept):
        batch = Batch(run, [replace(task, command="convert") for task in tasks], links)
        for dry in batch.results(list(links.surveys)):
            _add_causes(outcomes[dry.input], dry)
    for ((file, action, _), bone), players in foreign_players(links).items():
        # An action that a file plays is checked in that file, but a pose library has only its bones' names.
        for player in (p for p in players if not p.unkeyed and p.mode != p.appearance.facts["modes"][0]):
            identity, mode = player.appearance.identity, player.appearance.facts["modes"][0]
            if tasks[0].wants(player.appearance.names, bone):
                message = (
                    f"{action}: its curves do not play on the rig in {Path(identity.file).name}, which is in {mode}"
                )
                found = {"code": "stale_curves", "object": identity.object, "bone": bone, "action": action}
                outcomes[file].findings.append({**found, "message": message, "library": identity.file})
    for task in tasks:
        try:
            if unfinished(real(Path(task.input))):
                raise FileError("interrupted", _HALFWAY)
            yield outcomes[task.input]
        except FileError as error:
            yield Outcome.failure(task, error.code, str(error))


def _add_causes(outcome: Outcome, dry_run: Outcome) -> None:
    """A wrong mode that a conversion would have to leave is accepted by the code of that skip."""
    causes = {tuple(row[:3]): row[4]["code"] for row in dry_run.details.get("rows", ()) if row[4]}
    for found, file in zip(outcome.findings, outcome.details.get("files", ()), strict=True):
        if found["code"] == "wrong_mode":
            found["cause"] = causes.get((file, found["object"], found["bone"]))


def diff(run: Runner, tasks: list[Task]) -> Iterator[Outcome]:
    for task in (task for task in tasks if not Path(str(task.output)).exists()):
        found = {
            "code": "missing",
            "object": "",
            "bone": None,
            "action": None,
            "message": "is not in the second folder",
        }
        yield Outcome(task.input, findings=[found])
    pairs = {task.input: task for task in tasks if Path(str(task.output)).exists()}
    for outcome in run(list(pairs.values())):
        shared = set(outcome.libraries) & set(outcome.details.get("first_libraries", ()))
        if newer := _newer_than_backup(pairs[outcome.input], sorted(shared)):
            message = (
                f"the backup links {newer} as it is now, not as it was, so it no longer plays as it did; "
                "compare with a copy of the whole old folder instead"
            )
            outcome = Outcome.failure(pairs[outcome.input], "shared_library", message)
        yield outcome


def _newer_than_backup(task: Task, libraries: list[str]) -> str | None:
    """A library that was converted in place after a backup, which is one of the two files, was last saved."""
    for backup in (
        Path(str(name)) for name in (task.input, task.output) if ".blend.bak" in Path(str(name)).name.lower()
    ):
        for library in map(Path, libraries):
            was_converted = library.exists() and library.with_name(f"{library.name}.bak").exists()
            if was_converted and library.stat().st_mtime_ns > backup.stat().st_mtime_ns:
                return str(library)
    return None
