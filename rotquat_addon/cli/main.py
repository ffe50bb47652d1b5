"""`rotquat`: from arguments to exit status."""

import importlib.util
import io
import signal
import sys
from argparse import Namespace
from contextlib import closing
from dataclasses import asdict, fields, replace
from pathlib import Path

from . import printing
from .arguments import parser
from .batch import run_batch
from .paths import absolute, find_inputs, is_up_to_date, plan_outputs
from .report_file import check_report_path, read_outcomes, write_report
from .runners import cluster_runner, local_runner
from .tasks import Outcome, Task, UsageError

_INTERRUPTED = 130
_NO_BPY = (
    "this command needs Blender's Python module: run `pip install bpy`, or install RotQuat with its extra, "
    '"rotquat[bpy]". bpy 4.2 to 5.0 needs Python 3.11; later ones need 3.13'
)


def main(argv: list[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    # A render farm stops a task with SIGTERM, which deserves the same clean-up as Ctrl+C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(arguments)
    except UsageError as error:
        print(f"rotquat: error: {printing.printable(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        printing.stop_printing()
        return 1


def _run(arguments: Namespace) -> int:
    settings = vars(arguments)
    scheduler, dry_run = settings.get("scheduler"), settings.get("dry_run", False)
    template = Task(
        input="", **{f.name: settings[f.name] for f in fields(Task) if f.name in settings.keys() - {"output"}}
    )
    if not scheduler and importlib.util.find_spec("bpy") is None:
        raise UsageError(_NO_BPY)
    tasks = _tasks(arguments, template)
    if arguments.report:
        check_report_path(arguments.report)
    outcomes = {task.input: Outcome(task.input, "not_run") for task in tasks}
    options = {name: value for name, value in asdict(template).items() if name not in ("command", "input", "output")}
    if settings.get("resume"):
        outcomes.update(_finished(tasks, read_outcomes(arguments.report, options) if arguments.report else {}))
    todo = [task for task in tasks if outcomes[task.input].status == "not_run"]

    status = 0
    try:
        with cluster_runner(scheduler) if scheduler else local_runner(min(settings.get("jobs", 1), len(tasks))) as run:
            batch = run_batch(run, todo, settings.get("in_place", False) and not dry_run)
            with closing(printing.with_progress(batch, len(todo))) as results:
                for outcome in results:
                    outcomes[outcome.input] = outcome
    except KeyboardInterrupt:
        status = _INTERRUPTED
        print("Stopped. Finished files are whole; --resume passes over them.", file=sys.stderr)

    done = list(outcomes.values())
    status = status or int(not all(outcome.is_good for outcome in done))
    if arguments.report:
        try:
            write_report(arguments.report, arguments.command, {**options, "dry_run": dry_run}, done)
        except OSError as error:
            print(f"rotquat: cannot write {arguments.report}: {error.strerror}", file=sys.stderr)
            status = status or 1
    if arguments.command != "diff":
        printing.print_batch(done, arguments.command, dry_run, arguments.verbose)
    elif status != _INTERRUPTED:
        printing.print_diff(done[0])
    sys.stdout.flush()
    return status


def _tasks(arguments: Namespace, template: Task) -> list[Task]:
    if arguments.command == "diff":
        for path in (arguments.before, arguments.after):
            if not path.exists() or path.is_dir():
                raise UsageError(f"no such file: {path}")
        return [replace(template, input=str(absolute(arguments.before)), output=str(absolute(arguments.after)))]
    converting = arguments.command == "convert"
    if converting and not (arguments.output or arguments.in_place or arguments.dry_run):
        raise UsageError("say where the result goes: --output DIR, --in-place or --dry-run")
    folder = arguments.output if converting else None
    inputs = find_inputs(arguments.paths, folder)
    outputs = plan_outputs(inputs, folder) if folder else {path: path for path in inputs}
    writes = converting and not arguments.dry_run
    return [replace(template, input=str(path), output=str(outputs[path]) if writes else None) for path in inputs]


def _finished(tasks: list[Task], earlier: dict[str, Outcome]) -> dict[str, Outcome]:
    """Files that need no more work, with what the earlier report said of them."""
    found = {}
    for task in tasks:
        if task.output and task.output != task.input and is_up_to_date(Path(task.input), Path(task.output)):
            entry = earlier.get(task.input, Outcome(task.input))
            if entry.status != "failed":  # Then the output is from some run before that one.
                found[task.input] = replace(entry, status="resumed", output=task.output)
    return found
