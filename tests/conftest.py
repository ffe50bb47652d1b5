import os
import sys
import tempfile

import pytest

# Set before bpy is imported, so that no test reads or writes the user's own Blender profile.
_PROFILE = tempfile.TemporaryDirectory(prefix="rotquat-profile-")
os.environ["BLENDER_USER_RESOURCES"] = _PROFILE.name


@pytest.fixture(autouse=True)
def empty_file(request):
    if request.path.parent.name != "core":
        import bpy

        bpy.ops.wm.read_factory_settings(use_empty=True)
        bpy.context.scene.frame_end = 96


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="run the long sweeps too")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--exhaustive"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("exhaustive")])
        items[:] = [item for item in items if not item.get_closest_marker("exhaustive")]


@pytest.fixture
def registered(empty_file):
    from rotquat_addon import ui

    ui.register()
    yield
    ui.unregister()


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session, exitstatus):
    session.config.stash[_STATUS] = int(exitstatus)
    if processes := sys.modules.get("support.processes"):
        processes.stop_shared_worker()


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    # pytest keeps bpy alive to the very end, and then bpy 4.2 crashes and 4.5 hangs.
    if "bpy" in sys.modules and _STATUS in config.stash:
        _PROFILE.cleanup()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(config.stash[_STATUS])


_STATUS = pytest.StashKey[int]()
