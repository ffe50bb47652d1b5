"""The command line's grammar."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

from .. import __version__
from ..options import DEFAULT_TOLERANCE, PLACEMENTS, TARGET_MODES, Options, choice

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

    convert = command("convert", "Convert every object and bone.")
    place = convert.add_mutually_exclusive_group()
    place.add_argument("-o", "--output", type=Path, metavar="DIR", help="write here, mirroring folders")
    place.add_argument("--in-place", action="store_true", help="replace each file, keeping NAME.blend.bak")
    convert.add_argument("--dry-run", action="store_true", help="report what would happen; write no .blend")
    convert.add_argument("--resume", action="store_true", help="pass over files whose output is up to date")
    convert.add_argument(
        "--keys",
        type=_checked(lambda text: choice("keys", text, PLACEMENTS)),
        default="FITTED",
        help="fitted (default), source or every-frame",
    )
    check = command("check", "List wrong modes, quaternion flips and curves that no longer play.")
    diff = command("diff", "Report the worst difference in motion between two files.")
    diff.add_argument("before", type=Path, metavar="BEFORE")
    diff.add_argument("after", type=Path, metavar="AFTER")
    diff.add_argument("--scene-only", action="store_true", help="compare only what plays, as after a bake")

    for batch in (convert, check):
        _add_batch_arguments(batch)
    for measured in (convert, diff):
        measured.add_argument(
            "--tolerance",
            type=_checked(lambda text: Options(tolerance=_number(text.removesuffix("°"))).tolerance),
            default=DEFAULT_TOLERANCE,
            metavar="DEGREES",
            help="default: %(default)s",
        )
    for each in (convert, check, diff):
        each.add_argument("--report", type=Path, metavar="FILE", help="write the results as JSON")
        each.add_argument("--allow-scripts", action="store_true", help="run Python that is embedded in the files")
        each.add_argument(
            "--timeout", type=_checked(_seconds), default=600, metavar="SECONDS", help="for each file; default: 600"
        )
    return top


def _add_batch_arguments(batch: argparse.ArgumentParser) -> None:
    batch.add_argument("paths", nargs="+", type=Path, metavar="PATH", help=".blend files, or folders to search")
    batch.add_argument(
        "--mode",
        type=_checked(lambda text: choice("mode", text, TARGET_MODES)),
        default="QUATERNION",
        help="quaternion (default), an Euler order such as zxy, best-euler or axis-angle",
    )
    for flag, name, text in (
        ("--object", "objects", "only these objects and their bones"),
        ("--bone", "bones", "only these bones"),
        ("--exclude", "exclude", "leave out these objects and bones"),
    ):
        batch.add_argument(flag, dest=name, action="append", default=[], metavar="PATTERN", help=f"{text}; repeatable")
    batch.add_argument("-v", "--verbose", action="store_true", help="list every target and note in a large batch too")
    where = batch.add_mutually_exclusive_group()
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
