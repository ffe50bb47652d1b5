"""Every reason to leave a target alone, with what the user can do about it."""

from .report import Skip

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
}


def skip(code: str, reason: str) -> Skip:
    return Skip(code, reason, *REMEDIES[code])
