import bpy
import pytest

from rotquat_addon.ui import operators


@pytest.fixture
def variant(registered):
    """Runs one of the add-on's operators with another `execute`: without a window Blender calls nothing else."""

    def run(name, execute, **properties):
        original = getattr(operators, f"ROTQUAT_OT_{name}")
        members = {
            key: value for key, value in vars(original).items() if key not in ("bl_rna", "__dict__", "__weakref__")
        }
        cls = type("TEST_OT_variant", original.__bases__, {**members, "bl_idname": "test.variant", "execute": execute})
        bpy.utils.register_class(cls)
        try:
            return bpy.ops.test.variant(**properties)
        finally:
            bpy.utils.unregister_class(cls)

    return run


@pytest.fixture
def press(variant):
    """As a button does."""
    return lambda name, **properties: variant(name, lambda self, context: self.invoke(context, None), **properties)
