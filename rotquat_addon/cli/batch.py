"""The order of a batch."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from .paths import real
from .runners import Runner
from .tasks import Outcome, Task


def run_batch(run: Runner, tasks: list[Task], in_place: bool) -> Iterator[Outcome]:
    """In place, files go before the libraries that they link.

    A shot's actions are written for the mode that its linked rig has now. Converted after
    the rig, the shot would find its curves already silent.
    """
    if not in_place or len(tasks) < 2:
        yield from run(tasks)
        return
    scanned = run([replace(task, command="links", output=None) for task in tasks])
    links = {outcome.input: {real(Path(name)) for name in outcome.libraries} for outcome in scanned}
    held: dict[Path, str] = {}
    while tasks:
        linked = {library for task in tasks for library in links[task.input]}
        wave = [task for task in tasks if real(Path(task.input)) not in linked] or tasks
        ready = []
        for task in wave:
            if user := held.get(real(Path(task.input))):
                yield Outcome.failure(
                    task, "held_back", f"left as it is, because {user} links it and still needs its modes"
                )
            else:
                ready.append(task)
        for outcome in run(ready):
            if _needs_old_modes(outcome):
                held.update(dict.fromkeys(links[outcome.input], outcome.input))
            yield outcome
        done = {task.input for task in wave}
        tasks = [task for task in tasks if task.input not in done]


def _needs_old_modes(outcome: Outcome) -> bool:
    """A target that was skipped only for being linked follows its library; no other does."""
    if outcome.report is None:
        return True
    skips = (target["skip"] for target in outcome.report["targets"] if target["skip"])
    return any(skip["code"] not in ("linked_data", "linked_action") for skip in skips)
