"""The command line on one worker and on two."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .kernel import fastest
from .runner import ROOT, ask
from .tables import print_table


def report(count: int, repeats: int, small: bool) -> None:
    data = "library:3:2:5" if small else "library:100:8:20"
    with tempfile.TemporaryDirectory() as temporary:
        show = Path(temporary, "show")
        show.mkdir()
        ask(("save", data, str(show / "0.blend")))
        for number in range(1, count):
            shutil.copy(show / "0.blend", show / f"{number}.blend")
        command = [sys.executable, "-m", "rotquat_addon", "convert", show, "--output", Path(temporary, "out")]
        run = partial(subprocess.run, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        seconds = fastest({jobs: partial(run, [*command, "--jobs", jobs]) for jobs in "12"}, repeats)
    rows = [(jobs, f"{taken:.1f}", f"{seconds['1'] / taken:.2f}") for jobs, taken in seconds.items()]
    print_table(f"`rotquat convert` on {count} files of {data}", ("Jobs", "Seconds", "Speed-up"), rows)
