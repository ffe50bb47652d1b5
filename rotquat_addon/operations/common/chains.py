"""Lines of descent, along which errors add up."""

from collections.abc import Collection

from ...blender.target import Target


def chain_lengths(targets: Collection[Target]) -> dict[Target, int]:
    """For each target, the most of them on one line of descent through it."""
    parents: dict[Target, Target | None] = {}
    depths: dict[Target | None, int] = {None: 0}
    for target in targets:
        line, member = [], target
        while member not in depths:
            line.append(member)
            parents[member] = member.parent
            member = parents[member]
        for member in reversed(line):
            depths[member] = depths[parents[member]] + (member in targets)
    lengths = {member: depths[member] for member in parents}
    for member in reversed(depths):  # Children come after their parents.
        if member and (parent := parents[member]):
            lengths[parent] = max(lengths[parent], lengths[member])
    return {target: lengths[target] for target in targets}
