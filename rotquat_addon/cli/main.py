"""`rotquat`: from arguments to exit status."""

import importlib.util
import io
import os
import shutil
import signal
import sys
from argparse import Namespace
from collections.abc import Generator
from contextlib import closing
from dataclasses import fields, replace
from pathlib import Path

from ..show import runs
from ..show.paths import absolute, find_inputs, plan_outputs
from ..show.report_file import check_report_path, read_outcomes, write_report
from ..show.runners import Runner, cluster_runner, local_runner
from ..show.tasks import Outcome, Task, UsageError
from . import printing
from .arguments import parser

_WRITING = ("convert", "bake", "reduce")
_INTERRUPTED = 130
_NO_BPY = (
    "this command needs Blender's Python module: run `pip install bpy`, or install RotQuat with its extra, "
    '"rotquat[bpy]", or give --blender. bpy 4.2 to 5.0 needs Python 3.11; later ones need 3.13'
)


def main(argv: list[str] | None = None) -> int:
    if argv is None:
        _restart_in_utf8()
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


def _restart_in_utf8() -> None:
    """Blender's paths and names are UTF-8 in any locale, and Python can only be told so as it starts."""
    if os.name == "posix" and sys.getfilesystemencoding() != "utf-8" and "utf8" not in sys._xoptions:
        environment = {"PYTHONIOENCODING": sys.stdout.encoding, **os.environ}
        os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], environment)


def _run(arguments: Namespace) -> int:
    settings, template = vars(arguments), _template(arguments)
    tasks, dry_run = _tasks(arguments, template), settings.get("dry_run", False)
    if arguments.report:
        check_report_path(arguments.report)
    earlier = None
    if settings.get("resume"):
        earlier = read_outcomes(arguments.report, arguments.command, template.options) if arguments.report else {}
    outcomes, status = {task.input: Outcome(task.input, "not_run") for task in tasks}, 0
    try:
        runner = (
            cluster_runner(arguments.scheduler)
            if arguments.scheduler
            else local_runner(min(arguments.jobs, len(tasks)))
        )
        with runner as run, closing(_outcomes(run, tasks, arguments, earlier)) as results:
            printing.show_progress(results, len(tasks), lambda outcome: outcomes.update({outcome.input: outcome}))
    except KeyboardInterrupt:
        status = _INTERRUPTED
        # What an earlier run finished must not drop out of the report.
        outcomes.update(
            {
                file: entry
                for file, entry in (earlier or {}).items()
                if file in outcomes and outcomes[file].status == "not_run"
            }
        )
        print("Stopped. Finished files are whole; --resume passes over them.", file=sys.stderr)

    done = list(outcomes.values())
    for outcome in done:
        objects = outcome.objections(template.accept)
        outcome.status = "findings" if objects and outcome.status == "ok" else outcome.status
        status = status or int(objects or outcome.status not in ("ok", "resumed"))
    if arguments.report:
        try:
            write_report(arguments.report, arguments.command, {**template.options, "dry_run": dry_run}, done)
        except OSError as error:
            print(f"rotquat: cannot write {arguments.report}: {error.strerror}", file=sys.stderr)
            status = status or 1
    given = [arguments.before] if arguments.command == "diff" else arguments.paths
    printer = printing.Printer([absolute(path) for path in given if path.is_dir()], template.accept)
    if arguments.command != "diff":
        printer.batch(done, arguments.command, dry_run, arguments.verbose)
    elif status != _INTERRUPTED:
        printer.differences(done)
    sys.stdout.flush()
    return status


def _outcomes(
    run: Runner, tasks: list[Task], arguments: Namespace, earlier: dict[str, Outcome] | None
) -> Generator[Outcome, None, None]:
    if arguments.command in _WRITING:
        yield from runs.write(run, tasks, not arguments.output, earlier)
    else:
        yield from (runs.check if arguments.command == "check" else runs.diff)(run, tasks)


def _template(arguments: Namespace) -> Task:
    settings = vars(arguments)
    template = Task(
        input="", **{f.name: settings[f.name] for f in fields(Task) if f.name in settings.keys() - {"output"}}
    )
    ends = template.frame_start, template.frame_end
    if template.actions == "ALL" and ends != (None, None):
        raise UsageError("--actions all bakes each action over its own range, so it takes no frames")
    if ends[0] is not None and ends[1] is not None and ends[1] < ends[0]:
        raise UsageError(f"--frame-end ({ends[1]}) is before --frame-start ({ends[0]})")
    if arguments.scheduler:
        return template
    if template.blender:
        if not (found := shutil.which(template.blender)):
            raise UsageError(f"--blender needs an executable, and {template.blender} is none")
        return replace(template, blender=str(Path(found).absolute()))
    if importlib.util.find_spec("bpy") is None:
        raise UsageError(_NO_BPY)
    return template


def _tasks(arguments: Namespace, template: Task) -> list[Task]:
    if arguments.command == "diff":
        return [
            replace(template, input=str(before), output=str(after))
            for before, after in _pairs(arguments.before, arguments.after)
        ]
    is_writing = arguments.command in _WRITING
    if is_writing and not (arguments.output or arguments.in_place or arguments.dry_run):
        raise UsageError("say where the result goes: --output DIR, --in-place or --dry-run")
    folder = arguments.output if is_writing else None
    inputs = find_inputs(arguments.paths, folder)
    outputs = plan_outputs(inputs, folder) if folder else {path: path for path in inputs}
    writes = is_writing and not arguments.dry_run
    return [replace(template, input=str(path), output=str(outputs[path]) if writes else None) for path in inputs]


def _pairs(before: Path, after: Path) -> list[tuple[Path, Path]]:
    for path in (before, after):
        if not path.exists():
            raise UsageError(f"no such file or folder: {path}")
    if before.is_dir() != after.is_dir():
        raise UsageError("diff takes two files or two folders, not one of each")
    if not before.is_dir():
        return [(absolute(before), absolute(after))]
    return [(path, absolute(after) / place) for path, place in find_inputs([before], after).items()]
