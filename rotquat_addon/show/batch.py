"""A batch that writes: survey, decide, stage, play the staged files, and only then swap them in."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from .decision import Decision
from .interrupts import uninterrupted
from .links import Links
from .runners import Runner
from .safe_write import STAGED, TRIAL, beside, sweep
from .swap import destination, swap_in
from .tasks import FileError, Outcome, Task
from .unopened import may_link

_NO_SURVEY: dict[str, Any] = {"objects": [], "played": [], "loose": []}


def survey(run: Runner, tasks: list[Task]) -> tuple[Links, list[Outcome]]:
    """Also the files that cannot be opened. One file alone has nothing to agree on, and is not opened for it."""
    if len(tasks) < 2:
        return Links({task.input: Outcome(task.input, details=_NO_SURVEY) for task in tasks}), []
    found = {o.input: o for o in run([replace(t, command="survey", output=None, allow_scripts=False) for t in tasks])}
    opened = {task.input: found[task.input] for task in tasks if found[task.input].status == "ok"}
    return Links(opened), [outcome for file, outcome in found.items() if file not in opened]


class Batch:
    def __init__(self, run: Runner, tasks: list[Task], links: Links) -> None:
        self._run, self.links = run, links
        self._tasks = {task.input: task for task in tasks if task.input in links.surveys}
        self._decision = Decision(links, tasks[0])
        self._done: dict[str, Outcome] = {}

    def protect(self, unopened: list[Outcome]) -> None:
        """Writing over a library would break a shot that was not converted with it."""
        for failure in (failure for failure in unopened if failure.error):
            reason = f"{Path(failure.input).name} cannot be opened, and may link it."
            for file in may_link(failure, self.links):
                self._decision.hold_file(file, reason)

    def results(self, files: list[str]) -> Iterator[Outcome]:
        """`files` must be whole groups. A file that stands alone is finished as soon as it is done."""
        places = [destination(self._tasks[file]) for file in files if self._tasks[file].output]
        sweep(places)
        try:
            yield from self._results(files)
        finally:
            sweep(places)

    def _results(self, files: list[str]) -> Iterator[Outcome]:
        linked = [file for file in files if len(self.links.group_of(file)) > 1]
        pending = set(files)
        while pending:
            # Libraries go first, since most of what has to stay is found in them.
            ready = [
                file for file in files if file in pending and pending.isdisjoint(self.links.libraries[file].values())
            ]
            wave, known = ready or [file for file in files if file in pending], self._decision.known_held()
            pending.difference_update(wave)
            for outcome in self._run([self._task(file) for file in wave]):
                self._done[outcome.input] = outcome
                if len(self.links.group_of(outcome.input)) == 1:
                    yield from self._finish([outcome.input])
                else:
                    pending |= self._failed(outcome) if outcome.error else self._decision.learn(outcome, known)
            pending = {file for file in pending if file not in self._done or not self._done[file].error}
            pending = pending or self._verify([file for file in linked if not self._done[file].error])
        for group in {id(group): group for group in map(self.links.group_of, linked)}.values():
            yield from self._finish(group)

    def _failed(self, outcome: Outcome) -> set[str]:
        again = self._decision.hold_file(outcome.input, f"{Path(outcome.input).name} failed, and needs it as it is.")
        return again | self.links.linked_by.get(outcome.input, set())  # They must go on linking the original.

    def _task(self, file: str) -> Task:
        task, brief = self._tasks[file], self._decision.brief(file)
        if task.output:
            if file in self._done:  # It may have nothing to write this time.
                beside(destination(task), STAGED).unlink(missing_ok=True)
            working = {
                p: f for p, f in self.links.libraries[file].items() if f not in self._done or not self._done[f].error
            }
            brief["staged"] = str(beside(destination(task), STAGED))
            if task.output != task.input:
                brief["links"] = {path: self._tasks[library].output for path, library in working.items()}
            if self._needs_trial(file):
                brief |= {"trial": self._trial(file), "trial_links": {p: self._trial(f) for p, f in working.items()}}
        return replace(task, brief=brief)

    def _needs_trial(self, file: str) -> bool:
        task = self._tasks[file]
        is_linked = self.links.libraries[file] or self.links.linked_by.get(file)
        return bool(task.command == "convert" and task.verify and task.output and is_linked)

    def _trial(self, file: str) -> str:
        """A copy of the result that links the other copies, and so plays as the result will."""
        return str(beside(destination(self._tasks[file]), TRIAL) / Path(file).name)

    def _verify(self, files: list[str]) -> set[str]:
        """Returns the files to do again."""
        again: set[str] = set()
        wanted = (file for file in files if self._needs_trial(file) and self._converted(file))
        tasks = [replace(self._tasks[file], command="verify", brief={"trial": self._trial(file)}) for file in wanted]
        for outcome in self._run(tasks):
            if outcome.error:
                self._done[outcome.input] = outcome
                again |= self._failed(outcome)
            else:
                again |= self._judge(outcome.input, outcome.details)
        return {file for file in again if not self._done[file].error}

    def _converted(self, file: str, status: str = "converted") -> set[tuple[Any, ...]]:
        return {tuple(row[:3]) for row in self._done[file].details["rows"] if row[3] == status}

    def _judge(self, file: str, seen: dict[str, Any]) -> set[str]:
        task, converted = self._tasks[file], self._converted(file)
        reports = (self._done[member].report for member in (file, *self.links.libraries[file].values()))
        errors = (
            a["error_degrees"] for report in reports if report for row in report["targets"] for a in row["actions"]
        )
        limit = seen["scene"]["limit_degrees"] + 2 * max(errors, default=0)
        own = {(found.full_name, found.identity.bone): found for found in self.links.appearances[file].values()}
        strayed = (own.get((name, bone)) for name, bone, degrees in seen["own"] if degrees > limit)
        reason = f"Converted, {Path(file).name} would not play as it does now."
        if culprits := [found.identity for found in strayed if found and found.handle in converted]:
            return self._decision.hold_all(culprits, reason)
        # The rest of the scene is meant to differ with keys of the user's choice, or where a rotation comes back.
        is_exact = (
            task.keys == "FITTED"
            and not self._done[file].details["is_unstable"]
            and not self._converted(file, "revived")
        )
        if is_exact and seen["scene"]["degrees"] > seen["scene"]["limit_degrees"]:
            moved = seen["scene"]["property"] or seen["scene"]["bone"] or seen["scene"]["object"]
            return self._decision.hold_file(
                file, f'{reason[:-1]}: "{moved}" is off at frame {seen["scene"]["frame"]:g}.'
            )
        return set()

    def _finish(self, group: list[str]) -> Iterator[Outcome]:
        results = [(self._tasks[file], self._done[file]) for file in group if not self._done[file].error]
        with uninterrupted():  # Until the outcomes are taken too, so that the report tells what was replaced.
            try:
                swap_in(results)
            except FileError as error:
                self._done.update({task.input: Outcome.failure(task, error.code, str(error)) for task, _ in results})
            yield from (self._done[file] for file in group)
