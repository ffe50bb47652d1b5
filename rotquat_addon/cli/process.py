"""A worker process as the command sees it: it answers, runs out of time, or crashes."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from .paths import real
from .safe_write import sweep
from .tasks import Outcome, Task


class Worker:
    """Kept for the next file, since starting Blender costs more than most files do."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._lock = threading.Lock()
        self._cancelled = False

    def run(self, task: Task) -> Outcome:
        used = self._process is not None
        outcome = self._attempt(task)
        if used and outcome.error and outcome.error["code"] == "crashed":
            outcome = self._attempt(task)  # An earlier file may have done the damage.
        return outcome

    def cancel(self) -> None:
        """From any thread: end the present task and take no other."""
        with self._lock:
            self._cancelled = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        if process := self._process:
            process.kill()
            with suppress(OSError):
                process.communicate()
        if self._scratch:
            self._scratch.cleanup()
        self._process = self._scratch = None

    def _attempt(self, task: Task) -> Outcome:
        with self._lock:
            if self._cancelled:
                return Outcome(task.input, "not_run")
            process = self._process = self._process or self._start()
        assert process.stdin and process.stdout
        late = threading.Event()

        def time_out() -> None:
            late.set()
            process.kill()

        _sweep(task)
        timer = threading.Timer(task.timeout, time_out)
        timer.start()
        answer = ""
        with suppress(OSError):
            print(json.dumps(asdict(task)), file=process.stdin, flush=True)
            answer = process.stdout.readline()
        timer.cancel()
        if answer.endswith("\n"):
            outcome = Outcome(**json.loads(answer))
            if outcome.error or task.allow_scripts or late.is_set():
                self.close()  # Whatever it left behind must not reach the next file.
            return outcome
        status = process.wait()
        self.close()
        _sweep(task)
        if self._cancelled:
            return Outcome(task.input, "not_run")
        if late.is_set():
            return Outcome.failure(task, "timeout", f"timed out after {task.timeout:g} seconds; see --timeout")
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return Outcome.failure(task, "crashed", f"Blender crashed on this file ({cause})")

    def _start(self) -> subprocess.Popen[str]:
        # Blender's crash logs and session folders go where they can be cleaned up.
        self._scratch = tempfile.TemporaryDirectory(prefix="rotquat-", ignore_cleanup_errors=True)
        search = filter(None, (os.environ.get("PYTHONPATH"), str(Path(__file__).parents[2])))
        environment = {
            "OPENBLAS_NUM_THREADS": "1",
            **os.environ,
            **dict.fromkeys(("TMPDIR", "TEMP"), self._scratch.name),
            "PYTHONPATH": os.pathsep.join(search),
        }
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],  # -P: no code from the current folder.
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env=environment,
            start_new_session=True,  # Ctrl+C is for the command to handle.
        )


def _sweep(task: Task) -> None:
    if task.command == "convert" and task.output:
        sweep(real(Path(task.output)))


def run_alone(task: Task) -> Outcome:
    """One task in a process of its own."""
    worker = Worker()
    try:
        return worker.run(task)
    finally:
        worker.close()
