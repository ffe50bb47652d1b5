"""The command line's grammar."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import __version__
from ..options import BAKED_ACTIONS, DEFAULT_TOLERANCE, PLACEMENTS, TARGET_MODES, Options, choice, positive_distance
from ..reasons import FINDINGS, REMEDIES

_EXIT = "Exit status: 0 all good; 1 findings, skipped targets or failed files; 2 wrong usage."


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="rotquat", description="Change rotation modes in .blend files and keep the motion.", epilog=_EXIT
    )
    top.add_argument("--version", action="version", version=f"rotquat {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        # Without abbreviations, a later flag cannot change what a script's flags mean.
        return commands.add_parser(name, help=text, description=text, epilog=_EXIT, allow_abbrev=False)

    convert = command("convert", "Convert every object and bone, across the files that link each other.")
    bake = command("bake", "Key the rotation that each file shows, as quaternions in new actions.")
    reduce = command("reduce", "Thin the keys of each active action, within a distance.")
    check = command("check", "List wrong modes, quaternion flips, and curves and poses that no longer play.")
    diff = command("diff", "Report the worst difference in motion between two files, or two folders.")
    diff.add_argument("before", type=Path, metavar="BEFORE")
    diff.add_argument("after", type=Path, metavar="AFTER")
    diff.add_argument("--scene-only", action="store_true", help="compare only what plays, as after a bake")

    for writing in (convert, bake, reduce):
        _add_output_arguments(writing)
    for batch in (convert, bake, reduce, check):
        _add_batch_arguments(batch)
    for moded in (convert, check):
        text = "quaternion (default), an Euler order such as zxy, best-euler or axis-angle"
        moded.add_argument("--mode", type=_one_of("mode", TARGET_MODES), default="QUATERNION", help=text)
    for fitting, placements, text in (
        (convert, PLACEMENTS, "fitted (default), poses, source or every-frame"),
        (bake, ("FITTED", "EVERY_FRAME"), "fitted (default) or every-frame"),
    ):
        fitting.add_argument("--keys", type=_one_of("keys", placements), default="FITTED", help=text)
        fitting.add_argument(
            "--no-verify", dest="verify", action="store_false", help="do not play the scene to check it"
        )
    degrees: dict[str, Any] = {"type": _checked(_degrees), "metavar": "DEGREES"}
    for measured in (convert, bake, diff):
        measured.add_argument("--tolerance", default=DEFAULT_TOLERANCE, help="default: %(default)s", **degrees)
    for end in ("start", "end"):
        bake.add_argument(f"--frame-{end}", type=_checked(_frame), metavar="FRAME", help="default: the scene's")
    text = "scene (default), as it plays; or all, each over its own range"
    bake.add_argument("--actions", type=_one_of("actions", BAKED_ACTIONS), default="SCENE", help=text)
    text = "how far any point may stray, in scene units; default: a thousandth of the rig's size"
    reduce.add_argument("--distance", type=_checked(lambda text: positive_distance(_number(text))), help=text)
    reduce.add_argument("--tolerance", dest="max_turn", help="also bound each rotation", **degrees)
    for each in (convert, bake, reduce, check, diff):
        _add_worker_arguments(each)
    return top


def _add_output_arguments(writing: argparse.ArgumentParser) -> None:
    place = writing.add_mutually_exclusive_group()
    place.add_argument("-o", "--output", type=Path, metavar="DIR", help="write here, mirroring folders")
    place.add_argument("--in-place", action="store_true", help="replace each file, keeping NAME.blend.bak")
    writing.add_argument("--dry-run", action="store_true", help="report what would happen; write no .blend")
    writing.add_argument("--resume", action="store_true", help="pass over files whose output is up to date")


def _add_batch_arguments(batch: argparse.ArgumentParser) -> None:
    batch.add_argument("paths", nargs="+", type=Path, metavar="PATH", help=".blend files, or folders to search")
    for flag, name, text in (
        ("--object", "objects", "only these objects and their bones"),
        ("--bone", "bones", "only these bones"),
        ("--exclude", "exclude", "leave out these objects and bones"),
    ):
        batch.add_argument(flag, dest=name, action="append", default=[], metavar="PATTERN", help=f"{text}; repeatable")
    batch.add_argument("-v", "--verbose", action="store_true", help="list every target and note in a large batch too")
    text = "do not let this skip or finding fail the run; repeatable"
    batch.add_argument("--accept", type=_checked(_code), action="append", default=[], metavar="CODE", help=text)


def _add_worker_arguments(each: argparse.ArgumentParser) -> None:
    each.add_argument("--report", type=Path, metavar="FILE", help="write the results as JSON")
    each.add_argument("--allow-scripts", action="store_true", help="run Python that is embedded in the files")
    each.add_argument(
        "--timeout", type=_checked(_seconds), default=600, metavar="SECONDS", help="for each file; default: 600"
    )
    each.add_argument("--blender", metavar="PATH", help="work in this Blender executable instead of the bpy wheel")
    where = each.add_mutually_exclusive_group()
    where.add_argument("-j", "--jobs", type=_checked(_count), default=1, metavar="N", help="files at once; default: 1")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, over shared storage")


def _checked(convert: Callable[[str], object]) -> Callable[[str], object]:
    """argparse would replace the message of a ValueError with its own."""

    def checked(text: str) -> object:
        try:
            return convert(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def _one_of(name: str, allowed: tuple[str, ...]) -> Callable[[str], object]:
    return _checked(lambda text: choice(name, text, allowed))


def _code(text: str) -> str:
    codes = (*REMEDIES, *FINDINGS)
    if (code := text.strip().lower().replace("-", "_")) not in codes:
        raise ValueError(f"expected one of {', '.join(codes)}, got {text!r}")
    return code


def _degrees(text: str) -> float:
    return Options(tolerance=_number(text.removesuffix("°"))).tolerance


def _frame(text: str) -> int:
    if not _number(text).is_integer():
        raise ValueError(f"expected a whole frame, got {text!r}")
    return int(_number(text))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"expected a number such as 0.5, got {text!r}") from None


def _seconds(text: str) -> float:
    if not 0 < (seconds := _number(text)) < math.inf:
        raise ValueError(f"expected a positive number of seconds, got {text!r}")
    return min(seconds, 1e6)


def _count(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise ValueError(f"expected a whole number from 1 up, got {text!r}")
    return int(text)
