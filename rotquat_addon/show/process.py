"""A worker process as the command sees it: it answers, runs out of time, or crashes."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from .header import read_header
from .tasks import ANSWER, READY, FileError, Outcome, Task

_POLL_SECONDS = 0.5
# Loads this package alone, so that Blender keeps its own numpy.
_IN_BLENDER = """
import importlib.util, sys
spec = importlib.util.spec_from_file_location("rotquat_addon", {path!a})
spec.loader.exec_module(sys.modules.setdefault("rotquat_addon", importlib.util.module_from_spec(spec)))
importlib.import_module("rotquat_addon.show.worker").serve()
"""


class Worker:
    """Kept for the next file, since starting Blender costs more than most files do."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._lock = threading.Lock()
        self._cancelled = False

    def run(self, task: Task) -> Outcome:
        files = [task.input, *([task.output] if task.command == "diff" and task.output else [])]
        try:
            headers = {name: asdict(read_header(Path(name), named=len(files) > 1)) for name in files}
        except FileError as error:
            return Outcome.failure(task, error.code, str(error))
        task = replace(task, brief={**task.brief, "headers": headers})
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
            is_ready = self._process is not None
            try:
                process = self._process = self._process or self._start(task.blender)
            except OSError as error:
                self.close()
                return Outcome.failure(task, "no_bpy", f"cannot start {task.blender or 'a worker'}: {error.strerror}")
        assert process.stdin and process.stdout
        late = threading.Event()

        def time_out() -> None:
            late.set()
            process.kill()

        timer = threading.Timer(task.timeout, time_out)
        timer.start()
        answer = ""
        with suppress(OSError):
            is_ready = is_ready or READY in process.stdout
            print(json.dumps(vars(task)), file=process.stdin, flush=True)
            answer = next((line for line in process.stdout if line.startswith(ANSWER)), "").removeprefix(ANSWER)
        timer.cancel()
        if answer.endswith("\n"):
            outcome = Outcome(**json.loads(answer))
            if outcome.error or task.allow_scripts or late.is_set():
                self.close()  # Whatever it left behind must not reach the next file.
            return outcome
        status = process.wait()
        self.close()
        if self._cancelled:
            return Outcome(task.input, "not_run")
        if late.is_set():
            return Outcome.failure(task, "timeout", f"timed out after {task.timeout:g} seconds; see --timeout")
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        if task.blender and not is_ready:
            needs = "it must be a Blender whose Python has numpy"
            return Outcome.failure(task, "no_bpy", f"{task.blender} did not start RotQuat ({cause}); {needs}")
        return Outcome.failure(task, "crashed", f"Blender crashed on this file ({cause})")

    def _start(self, blender: str | None) -> subprocess.Popen[str]:
        # Blender's crash logs and session folders go where they can be cleaned up.
        self._scratch = tempfile.TemporaryDirectory(prefix="rotquat-", ignore_cleanup_errors=True)
        package = Path(__file__).parents[1]
        environment = {
            "OPENBLAS_NUM_THREADS": "1",
            **os.environ,
            **dict.fromkeys(("TMPDIR", "TEMP"), self._scratch.name),
        }
        environment["PYTHONUTF8"] = "1"  # Blender's paths are UTF-8 in any locale.
        if blender:
            code = _IN_BLENDER.format(path=str(package / "__init__.py"))
            command = [blender, "--background", "--factory-startup", "--python-exit-code", "1", "--python-expr", code]
            if os.name == "posix":  # A distribution's Blender looks for its Python on the PATH, and must not find ours.
                environment["PATH"] = os.pathsep.join([os.defpath, os.environ.get("PATH", "")])
        else:
            command = [sys.executable, "-P", "-m", f"{__package__}.worker"]  # -P: no code from the current folder.
            environment["PYTHONPATH"] = os.pathsep.join(
                filter(None, (os.environ.get("PYTHONPATH"), str(package.parent)))
            )
        return subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            encoding="utf-8",
            errors="replace",
            env=environment,
            # Ctrl+C is for the command to handle: on POSIX, and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


def run_alone(task: Task, is_cancelled: Callable[[], bool]) -> Outcome:
    """One task in a process of its own, which ends early once `is_cancelled` says so."""
    worker = Worker()
    try:
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(worker.run, task)
            while wait([running], _POLL_SECONDS).not_done:
                if is_cancelled():
                    worker.cancel()
            return running.result()
    finally:
        worker.close()
