"""Running things as a user would: in a process of their own."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
ROTQUAT = [sys.executable, "-m", "rotquat_addon"]


def run(command, **settings):
    settings = {"env": ENVIRONMENT, "capture_output": True, "text": True, "timeout": 240, **settings}
    if "cwd" in settings:  # As a shell would; Blender 4.5 trusts this variable over the real folder.
        settings["env"] = {**settings["env"], "PWD": str(settings["cwd"])}
    return subprocess.run([str(word) for word in command], check=False, **settings)


def rotquat(*words, **settings):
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
