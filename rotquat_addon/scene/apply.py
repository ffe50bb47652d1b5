"""Carries out a plan."""

from typing import Any

from ..options import Progress
from . import compat
from .journal import Journal
from .planning.model import Clip, Job, Rewrite
from .planning.plan import Plan
from .write import Editor, Look

OBJECT_GROUP = "Object Transforms"


def apply_plan(plan: Plan, progress: Progress) -> None:
    with Journal() as journal:
        # One call, since Python 3.13 can skip a `with` block's exit when a loop in it is interrupted.
        _write(journal, plan, progress)


def _write(journal: Journal, plan: Plan, progress: Progress) -> None:
    jobs = [job for job in plan.jobs if job.is_active]
    groups = {job.holder.prefix: job.holder.bone_name for job in jobs}
    # Copies come first, while the originals are as the plan saw them.
    editors = [_editor(journal, rewrite) for rewrite in plan.rewrites]
    for done, (rewrite, (editor, counterpart)) in enumerate(zip(plan.rewrites, editors, strict=True)):
        progress(done / len(editors))
        for curve in rewrite.mute:
            editor.mute(counterpart.get(curve, curve))
        looks = [look_of(clip, groups[clip.prefix], editor.channels) for clip in rewrite.add.values()]
        for curve, free_path in rewrite.remove.items():
            editor.remove(counterpart.get(curve, curve), free_path)
        for ((prefix, name), clip), look in zip(rewrite.add.items(), looks, strict=True):
            assert clip.keys
            editor.add(prefix + name, clip.keys, look)
    for job in jobs:
        switch(journal, job)
    progress(1)


def switch(journal: Journal, job: Job) -> None:
    journal.set_mode(job.holder, job.mode)
    for setting in job.settings:
        journal.set(setting.struct, setting.name, setting.value)


def look_of(clip: Clip, bone_name: str | None, channels: Any) -> Look:
    old = list(clip.live.values())
    if not old:
        return Look(None)
    group, own = old[0].group, channels.groups.get(bone_name) if bone_name else None
    # A group can mute its curves, and an Action constraint plays only the bone's group if it exists.
    if clip.keep_group or (group and (group.mute or not bone_name)) or (own and own.mute):
        name = group.name if group else None
    else:
        name = bone_name or OBJECT_GROUP
        if (found := channels.groups.get(name)) and found.mute:
            name = None
    mute = clip.muted and (any(curve.mute for curve in old) or not (group and group.mute))
    return Look(name, mute, any(curve.lock for curve in old), all(curve.hide for curve in old))


def _editor(journal: Journal, rewrite: Rewrite) -> tuple[Editor, dict[Any, Any]]:
    """An editor for the rewrite and, in a copy, the counterpart of each original curve."""
    bag = rewrite.bag
    if rewrite.copy_name is None:
        return Editor(journal, bag.action, bag.slot), {}
    action = journal.adopt(bag.action.copy())
    action.name = rewrite.copy_name
    slot = compat.same_slot(action, bag.slot)
    for use in rewrite.uses:
        if use.user is None:
            action.use_fake_user = True
        else:
            journal.assign(use.user, action, slot)
    editor = Editor(journal, action, slot, is_new=True)
    return editor, dict(zip(bag.channels.fcurves, editor.channels.fcurves, strict=True))
