"""Clicks through the panel in a real Blender window and saves a picture of each step.

    python tools/ui_tour.py FOLDER

Needs Xvfb, xdotool, ImageMagick and a `blender` with numpy. The positions are those of
Debian 12's Blender 3.4 at its default sidebar width, so the tour proves layout only.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

WIDTH, HEIGHT = "1280", "1000"
START_SECONDS, STEP_SECONDS = 14, 3

# Picture name, then xdotool's words.
STEPS = (
    ("panel", "mousemove 1044 258 sleep 0.5 click 1"),
    ("preview", "mousemove 890 299 sleep 0.5 click 1"),
    ("converted_row", "mousemove 890 481 sleep 0.5 click 1"),
    ("skipped_row", "mousemove 890 439 sleep 0.5 click 1"),
    ("baked", "mousemove 930 694 sleep 0.5 click 1"),
    ("nothing_selected", "mousemove 300 750 sleep 0.5 key alt+a sleep 1 mousemove 980 262 sleep 1 mousemove 982 263"),
    ("converted", "mousemove 300 750 sleep 0.5 key a sleep 1 mousemove 980 299 sleep 0.5 click 1"),
    ("redo_panel", "mousemove 100 886 sleep 0.5 click 1"),
    ("flips_repaired", "mousemove 930 606 sleep 0.5 click 1"),
    ("undone", "mousemove 300 500 sleep 0.5 key ctrl+z"),
    ("bake_panel", "mousemove 920 334 sleep 0.5 click 1"),
    ("menu", "mousemove 279 40 sleep 0.5 click 1 sleep 1 mousemove 310 158 sleep 0.5 click 1"),
)


def tour(folder: Path) -> int:
    blender = shutil.which("blender")
    if not blender:
        sys.exit("No blender on the PATH.")
    folder.mkdir(parents=True, exist_ok=True)
    screen = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24"]
    with subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as server, tempfile.TemporaryFile("w+") as log:
        assert server.stdout
        # The system's PATH, so that Blender finds its own Python and not a virtual environment's.
        settings = {"DISPLAY": f":{server.stdout.readline().strip()}", "LIBGL_ALWAYS_SOFTWARE": "1", "PATH": os.defpath}
        environment = {**os.environ, **settings, "PYTHONUNBUFFERED": "1"}
        scene = str(Path(__file__).with_name("ui_scene.py"))
        command = [blender, "--factory-startup", "-p", "0", "0", WIDTH, HEIGHT, "--python", scene]
        window = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        try:
            time.sleep(START_SECONDS)
            for number, (name, words) in enumerate(STEPS, 1):
                subprocess.run(["xdotool", *words.split()], env=environment, check=True)
                time.sleep(STEP_SECONDS)
                picture = folder / f"{number:02}_{name}.png"
                subprocess.run(["import", "-window", "root", picture], env=environment, check=True)
        finally:
            window.kill()
            server.terminate()
        log.seek(0)
        print(said := log.read())
    return int("Traceback" in said)


if __name__ == "__main__":
    sys.exit(tour(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
