"""The JSON report of a run."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from .. import __version__
from ..report import FORMAT_VERSION
from .safe_write import replacing
from .tasks import Outcome, UsageError

_DECIDING_OPTIONS = (
    "mode",
    "tolerance",
    "keys",
    "objects",
    "bones",
    "exclude",
    "frame_start",
    "frame_end",
    "actions",
    "distance",
    "max_turn",
)


def check_report_path(path: Path) -> None:
    """Before the work, so that hours of it do not end without their report."""
    folder = next(place for place in path.absolute().parents if os.path.lexists(place))
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise UsageError(f"cannot write the report to {path}")
    if ".blend" in path.suffix.lower():
        raise UsageError(f"--report writes JSON, and will not write it to {path}")


def write_report(path: Path, command: str, options: dict[str, Any], outcomes: list[Outcome]) -> None:
    data = {
        "format_version": FORMAT_VERSION,
        "rotquat_version": __version__,
        "command": command,
        "options": options,
        "files": [{name: value for name, value in vars(outcome).items() if name != "details"} for outcome in outcomes],
    }
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(data, indent=2) + "\n")


def read_outcomes(path: Path, command: str, options: dict[str, Any]) -> dict[str, Outcome]:
    """The entries, by input, of an earlier run with the same `options`; none if there is no report."""
    if not path.exists():
        return {}
    try:
        data = json.loads(path.read_bytes())
        if data["format_version"] != FORMAT_VERSION:
            raise ValueError(f"its format is {data['format_version']!r}")
        if data["command"] != command:
            raise UsageError(f"--resume cannot continue from {path}: that was a run of {data['command']}")
        if other := [name for name in _DECIDING_OPTIONS if data["options"].get(name, options[name]) != options[name]]:
            raise UsageError(f"--resume cannot continue from {path}: that run differs in {', '.join(other)}")
        names = [field.name for field in fields(Outcome)]
        return {
            entry["input"]: Outcome(**{name: entry[name] for name in names if name in entry}) for entry in data["files"]
        }
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UsageError(f"--resume cannot continue from {path}: not a report of this RotQuat ({error})") from None
