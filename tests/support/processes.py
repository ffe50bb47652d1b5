"""Running things as a user would: in a process of their own."""

import io
import os
import signal
import subprocess
import sys
import time
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from unittest.mock import patch

from rotquat_addon.cli import main
from rotquat_addon.show.process import Worker

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
ROTQUAT = [sys.executable, "-m", "rotquat_addon"]


def run(command, **settings):
    settings = {"env": ENVIRONMENT, "capture_output": True, "text": True, "timeout": 240, **settings}
    if "cwd" in settings:  # As a shell would; Blender 4.5 trusts this variable over the real folder.
        settings["env"] = {**settings["env"], "PWD": str(settings["cwd"])}
    return subprocess.run([str(word) for word in command], check=False, **settings)


@cache
def _shared_worker():
    return Worker()


@contextmanager
def _shared_runner(jobs):
    yield lambda tasks: map(_shared_worker().run, tasks)


def rotquat(*words, cwd="."):
    """The command, in this process and on one Blender that all tests share. That saves most of their time."""
    words, out, error = [str(word) for word in words], io.StringIO(), io.StringIO()
    handler = signal.getsignal(signal.SIGTERM)
    with patch.object(main, "local_runner", _shared_runner), chdir(cwd), redirect_stdout(out), redirect_stderr(error):
        try:
            status = main.main(words)
        except SystemExit as stop:
            status = stop.code
    signal.signal(signal.SIGTERM, handler)
    return subprocess.CompletedProcess(words, status, out.getvalue(), error.getvalue())


def stop_shared_worker():
    _shared_worker().close()


def rotquat_process(*words, **settings):
    result = run([*ROTQUAT, *words], **settings)
    assert "Traceback" not in result.stdout + result.stderr, result.stderr
    return result


def succeed(command, **settings):
    result = run(command, **settings)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def clean_profile(folder):
    """An environment in which Blender has no settings and the checkout cannot be imported."""
    return {**os.environ, "BLENDER_USER_RESOURCES": str(folder), "PYTHONPATH": ""}


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)
