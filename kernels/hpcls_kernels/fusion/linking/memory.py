"""Which vectors of a program can share memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

from ..tracing.graph import Node
from .instructions import Copy, Instruction, Repeat, Run, reads, walk, writes


def homes(instructions: list[Instruction], outputs: list[Node]) -> dict[Node, Node]:
    """For each vector that the program writes, the first vector to have used its memory."""
    order = list(walk(instructions))
    first: dict[Node, int] = {}
    last: dict[Node, int] = {}
    for n, instruction in enumerate(order):
        first |= {value: n for value in writes(instruction) if value not in first}
        last |= dict.fromkeys([*reads(instruction), *writes(instruction)], n)
    last |= dict.fromkeys(outputs, len(order))
    groups = _without_copies(order, first, last)
    _in_place(order, groups, first, last)
    ends: dict[Node, int] = defaultdict(int)
    for value, leader in groups.items():
        ends[leader] = max(ends[leader], last[value])
    free: defaultdict[Hashable, list[Node]] = defaultdict(list)
    found: dict[Node, Node] = {}
    busy: list[Node] = []
    for leader in sorted(ends, key=first.__getitem__):
        for done in sorted((x for x in busy if ends[x] < first[leader]), key=ends.__getitem__):
            busy.remove(done)
            free[_kind(done)].append(found[done])
        found[leader] = free[_kind(leader)].pop() if free[_kind(leader)] else leader
        busy.append(leader)
    return {value: found[leader] for value, leader in groups.items()}


def _kind(value: Node) -> Hashable:
    assert value.space is not None
    return value.space.grid, value.single, value.sparse


def _merge(groups: dict[Node, Node], early: Node, late: Node) -> None:
    old, new = groups[late], groups[early]
    groups.update({value: new for value, leader in groups.items() if leader is old})


def _in_place(
    order: list[Instruction],
    groups: dict[Node, Node],
    first: dict[Node, int],
    last: dict[Node, int],
) -> None:
    """Let a result take over a source that ends with it, whose memory is in cache just then."""
    members: defaultdict[Node, list[Node]] = defaultdict(list)
    for value, leader in groups.items():
        members[leader].append(value)
    for n, run in enumerate(order):
        for new in (x for x in writes(run) if groups[x] is x and first[x] == n):
            for old in (x for x in reads(run) if x in groups and _kind(x) == _kind(new)):
                ends = all(last[x] < n or (x is old and last[x] == n) for x in members[groups[old]])
                if ends and _may_overwrite([run], new, old):
                    members[groups[old]] += members.pop(new)
                    _merge(groups, old, new)
                    break


def _without_copies(
    order: list[Instruction], first: dict[Node, int], last: dict[Node, int]
) -> dict[Node, Node]:
    """Group the vectors around loops whose copies can be left out, each under the earliest."""
    groups = {value: value for value in first}

    for end, loop in enumerate(order):
        if not isinstance(loop, Repeat):
            continue
        start = end - len(list(walk(loop.body)))
        for n, copy in enumerate(order[:end]):
            if not (isinstance(copy, Copy) and copy.result in loop.carried):
                continue
            source, result = copy.source, copy.result
            if source not in first or last[source] > n or groups[source] is not source:
                continue
            if n < start:
                _merge(groups, source, result)
            elif first[source] >= start and _may_overwrite(
                order[first[source] : end], source, result
            ):
                _merge(groups, result, source)
    return groups


def _may_overwrite(rest: list[Instruction], new: Node, old: Node) -> bool:
    """Whether the first of these instructions may write `new` in the memory of `old`."""
    writer, *later = rest
    if not isinstance(writer, Run) or any(old in reads(instruction) for instruction in later):
        return False
    readers = [node for node in writer.step.reaches if writer.value(node) is old]
    result, plan = writer.step.work.results[writer.results.index(new)], writer.step.plan
    if plan is None:
        return getattr(result.detail, "works_in_place", False)
    return all(plan.may_overwrite(result, node) for node in readers)
