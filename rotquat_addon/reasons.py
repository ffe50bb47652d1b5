"""Every reason to leave a target alone or to warn of it, with what the user can do about it."""

from .report import Skip, TargetWarning

_BAKE = "Bake it to keep what plays now"

# Code: (remedy, whether baking gets round it). Codes are public; add, never rename.
REMEDIES = {
    "nla_blending": (f"{_BAKE}, or use Replace strips at full influence that key all axes.", True),
    "driven_rotation": (f"{_BAKE}, or remove the driver.", True),
    "keyed_mode": (f"{_BAKE}, or delete the keys on Rotation Mode.", True),
    "driver_reads_rotation": ("Make that driver read a Transform Channel with a fixed rotation order.", False),
    "driver_counts_turns": ("Make that driver read a custom property, or give its variable a fixed order.", False),
    "constraint_needs_order": ("Turn on every channel of the Child Of, or set the Pivot's range to Always.", False),
    "delta_rotation": ("Choose another mode, or clear the delta rotation.", False),
    "linked_data": ("Convert it in its own file, or make it local or an editable override.", False),
    "linked_action": ("Convert the action in its own file, or make it local.", True),
    "shared_action": ("Give each user its own copy of the action.", False),
    "tweak_mode": ("Leave the NLA's tweak mode and run again.", False),
    "solo_track": ("Turn off the NLA track's solo star and run again.", False),
    "invalid_values": ("Correct or delete the bad value.", False),
    "too_large": ("Split the action, or shorten the frame range that it plays over.", False),
    "tolerance_not_met": ("Raise the tolerance.", False),
    "bake_differs": ("Bake it together with the bones and objects that it depends on.", False),
    "shader_reads_rotation": ("Make the Attribute node read a custom property instead.", False),
    "scene_differs": ("Leave it as it is, or bake what depends on it first.", False),
    "silent_curves": ("Revive those curves first.", False),
    "held_back": ("Put that file right, or leave it out of the batch, and run again.", False),
    "simulated_parent": ("Bake that object first, or give LOCAL matrices.", False),
    "distance_not_met": ("Allow a larger distance, or bake what follows it first.", False),
}

FINDINGS = ("wrong_mode", "quaternion_flip", "stale_curves", "stale_pose")

# Code: what to do. These are public too.
ADVICE = {
    "unstable": "Any rounding does that, so look at how it is rigged.",
    "unverified": "RotQuat did not play that, so play it to check.",
    "outside_range": "That only matters if the frame range grows.",
    "unkeyed_axis": "If that is wrong, undo, key the axis there, and run again.",
    "locks_differ": "Check that they still hold what they should.",
    "script_not_run": "Allow scripts and run again, or check that driver.",
    "rigify_resets_mode": "If they do, set the mode again by hand. To be safe, convert last, or a copy for export.",
    "euler_flip": "Repair Flips with Euler flips included mends it; a deliberate spin needs nothing.",
    "silent_curves": "Revive converts them.",
    "old_order": "If it was keyed before that, Revive converts it.",
    "keys_overruled": "A constraint, a driver or the NLA has the last word; mute it.",
    "sheared": "Location, rotation and scale cannot hold that, so the nearest pose is keyed.",
    "scene_changed": "To keep the shot, undo and bake the scene as it plays.",
    "actions_upset": "To keep them, undo and bake with all actions.",
    "constraints_stay": "Do not remove them; an exporter has to sample the result.",
    "baked_before": "If they need it, turn it on and bake again.",
}


def skip(code: str, reason: str) -> Skip:
    return Skip(code, reason, *REMEDIES[code])


LINKED = skip("linked_data", "It is linked from another file.")
IN_TWEAK_MODE = skip("tweak_mode", "Its action cannot be changed in tweak mode.")


def linked_action_skip(action: str) -> Skip:
    return skip("linked_action", f'The action "{action}" is linked from another file.')


def mechanism_skip(reason: str) -> Skip:
    """For a bone that a rig's controls drive. A bake would cut it off from them."""
    return Skip("driven_rotation", reason, "That is usual in a rig's mechanism, and it is right to leave it so.", False)


def warning(code: str, cause: str) -> TargetWarning:
    return TargetWarning(code, f"{cause} {ADVICE[code]}")
