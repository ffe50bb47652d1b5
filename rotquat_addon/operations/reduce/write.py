"""Puts the fitted keys into copies of the actions: in the file, or for the twins in a sandbox."""

from ...blender import compat
from ...blender.journal import Journal
from ...blender.write import rewrite
from ...grouping import grouped
from ...index.actions import ActionUser
from ..common.change import Locate, itself
from ..common.copies import ActionCopies
from .channels import Property


def write(journal: Journal, properties: list[Property], locate: Locate = itself) -> dict[ActionUser, str]:
    """Returns the name of the copy that each user gets."""
    copies, names = ActionCopies(journal, "Reduced"), {}
    for user, own in grouped((found for found in properties if found.keys), lambda found: found.user).items():
        action, slot = copies.take(user.channelbag, user.obj)
        counterpart = dict(zip(user.channelbag.channels.fcurves, compat.channels_of(action, slot).fcurves, strict=True))
        for found in own:
            for channel, curve in found.live.items():
                rewrite(counterpart[curve], found.keys, channel)
        journal.assign(locate(user.struct), action, slot)
        names[user] = action.name
    return names
