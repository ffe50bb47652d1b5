"""A worker process: one JSON task a line in, one JSON outcome a line out."""

import faulthandler
import json
import os
import sys
import time

from .tasks import ANSWER, READY, FileError, Outcome, Task


def perform(task: Task) -> Outcome:
    try:
        from .commands import COMMANDS
    except ImportError as error:
        return Outcome.failure(task, "no_bpy", f"Blender's Python module does not load: {error}")
    outcome, started = Outcome(task.input), time.monotonic()
    try:
        COMMANDS[task.command](task, outcome)
    except FileError as error:
        outcome.status, outcome.error = "failed", {"code": error.code, "message": str(error)}
    except Exception as error:  # One file's surprise must not end the batch.
        outcome.status, outcome.error = "failed", {"code": "error", "message": f"{type(error).__name__}: {error}"}
    if outcome.error:
        outcome.report = None
    outcome.seconds = round(time.monotonic() - started, 3)
    return outcome


def serve() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
    # Blender and embedded scripts print to standard output, so the answers get a channel of their own.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    print(f"\n{READY}", file=answers, flush=True)
    for line in sys.stdin:
        task = Task(**json.loads(line))
        # The command enforces the time limit; this holds when the command itself has been killed.
        faulthandler.dump_traceback_later(task.timeout + 10, exit=True)
        print(f"\n{ANSWER}{json.dumps(vars(perform(task)))}", file=answers, flush=True)
        faulthandler.cancel_dump_traceback_later()
    os._exit(0)  # Some bpy versions crash or hang in an orderly exit.


if __name__ == "__main__":
    serve()
