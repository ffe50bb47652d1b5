"""Clicks through the panel in a real Blender window and saves a picture of each step.

    python tools/ui_tour.py FOLDER

Needs Xvfb, xdotool, ImageMagick and a `blender` with numpy. The positions are those of
Debian 12's Blender 3.4 at its default sidebar width, so the tour proves layout only.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

WIDTH, HEIGHT = "1280", "1000"
PATIENCE_SECONDS = 180
TICKS_TO_POINT, TICKS_TO_DRAW = 2, 7

# Picture name, then what leads to it: a point to click, or xdotool's words.
STEPS = (
    ("panel", (1044, 258)),
    ("preview", (890, 325)),
    ("mechanism_row", "mousemove 900 580 click --repeat 4 5", (900, 602)),
    ("skipped_row", "mousemove 900 580 click --repeat 4 4", (900, 497)),
    ("baked", (930, 752)),
    ("redone", (100, 886), (255, 791), "key ctrl+a 1 Return"),
    ("revive_needs_a_mode", (940, 715)),
    ("revived", "mousemove 400 300", (960, 690), (960, 757), (940, 715)),
    ("converted", (900, 560), (980, 325)),
    ("undone", "mousemove 300 500", "key ctrl+z"),
    ("tools", (900, 412), (900, 386), (900, 360)),
    ("nothing_selected", "mousemove 300 500", "key alt+a"),
    ("progress", (970, 127), (970, 191), (980, 341)),
    ("cancelled", "key Escape"),
    ("menu", (279, 40), (310, 158)),
)


def wait(log: Path, ticks: int) -> None:
    """Until Blender's timer has run so many more times."""
    goal, end = log.read_text().count("tick\n") + ticks, time.monotonic() + PATIENCE_SECONDS
    while (said := log.read_text()).count("tick\n") < goal:
        if "Traceback" in said or time.monotonic() > end:
            sys.exit("Blender failed or stopped answering:\n" + said.replace("tick\n", ""))
        time.sleep(0.1)


def act(action: str | tuple[int, int], log: Path, environment: dict[str, str]) -> None:
    for words in [action] if isinstance(action, str) else [f"mousemove {action[0]} {action[1]}", "click 1"]:
        wait(log, TICKS_TO_POINT)
        subprocess.run(["xdotool", *words.split()], env=environment, check=True)
    wait(log, TICKS_TO_DRAW)


def tour(folder: Path) -> int:
    blender = shutil.which("blender")
    if not blender:
        sys.exit("No blender on the PATH.")
    folder.mkdir(parents=True, exist_ok=True)
    log = folder / "blender.log"
    screen = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24"]
    with subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as server, log.open("w") as output:
        assert server.stdout
        # The system's PATH, so that Blender finds its own Python and not a virtual environment's.
        settings = {"DISPLAY": f":{server.stdout.readline().strip()}", "LIBGL_ALWAYS_SOFTWARE": "1", "PATH": os.defpath}
        environment = {**os.environ, **settings, "PYTHONUNBUFFERED": "1"}
        scene = str(Path(__file__).with_name("ui_scene.py"))
        command = [blender, "--factory-startup", "-p", "0", "0", WIDTH, HEIGHT, "--python", scene]
        window = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        try:
            wait(log, TICKS_TO_DRAW)
            for number, (name, *actions) in enumerate(STEPS, 1):
                for action in actions:
                    act(action, log, environment)
                picture = folder / f"{number:02}_{name}.png"
                subprocess.run(["import", "-window", "root", picture], env=environment, check=True)
        finally:
            window.kill()
            server.terminate()
    print(said := log.read_text().replace("tick\n", ""))
    return int("Traceback" in said)


if __name__ == "__main__":
    sys.exit(tour(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
