"""Builds and validates the extension zip with Blender's own tool, from the bpy wheel.

python tools/build_zip.py [FOLDER]     the default is dist
"""

import importlib.util
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def build(folder: Path) -> Path:
    spec = importlib.util.find_spec("bpy")
    if spec is None or spec.origin is None:
        sys.exit("This needs the bpy wheel. With Blender itself: blender --command extension build")
    scripts = next(Path(spec.origin).parent.glob("*/scripts"))
    tool = [sys.executable, str(scripts / "addons_core" / "bl_pkg" / "cli" / "blender_ext.py")]
    tags = f"--valid-tags={next(scripts.rglob('extensions/tags.py'))}"
    folder.mkdir(parents=True, exist_ok=True)
    archive = folder / "rotquat.zip"
    subprocess.run([*tool, "build", tags, f"--source-dir={ROOT}", f"--output-filepath={archive}"], check=True)
    subprocess.run([*tool, "validate", tags, str(archive)], check=True)
    return archive


if __name__ == "__main__":
    print(build(Path(sys.argv[1] if len(sys.argv) > 1 else "dist").resolve()))
