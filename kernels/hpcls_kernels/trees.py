"""Taking nested tuples and blocks apart into their vectors and floats, and back."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import itemgetter
from typing import Any

from .vectors import Block, Vector

#: All about some trees but their vectors and floats: for each, its kind and a detail.
Outline = tuple[tuple[Any, Any], ...]


def flatten(trees: Iterable[Any], leaves: list[Any]) -> Outline:
    """Append the floats and vectors to `leaves`."""
    outline: list[tuple[Any, Any]] = []
    for tree in trees:
        kind = type(tree)
        if kind is Vector and tree.space is not None:
            leaves.append(tree)
            outline.append((kind, (tree.space, getattr(tree.data, "single", False))))
        elif kind is Vector or isinstance(tree, float):  # a traced number has no space
            leaves.append(tree)
            outline.append((float, None))
        elif kind is Block or isinstance(tree, tuple):
            outline.append((kind, flatten(tree.parts if kind is Block else tree, leaves)))
        else:
            outline.append((None, tree))
    return tuple(outline)


def builder(outline: Outline) -> Callable[[list[Any]], list[Any]]:
    """A function from new vectors and floats to the trees that `flatten` described."""
    plan: list[tuple[int, Any, Any]] = []
    fixed: list[Any] = []

    def place(outline: Outline, leaves: Iterator[int]) -> list[int]:
        """Where each tree will be: a leaf at its index, the others counted from the end."""
        places = []
        for kind, detail in outline:
            if kind is Vector or kind is float:
                places.append(next(leaves))
                continue
            items = [] if kind is None else place(detail, leaves)
            fixed.append(detail if kind is None else None)
            places.append(-len(fixed))
            if kind is not None:
                make = Block if kind is Block else partial(tuple.__new__, kind)
                plan.append((places[-1], make, _picker(items)))
        return places

    roots = place(outline, itertools.count())
    fixed.reverse()

    def build(leaves: list[Any]) -> list[Any]:
        made = leaves + fixed
        for index, make, pick in plan:
            made[index] = make(pick(made))
        return [made[root] for root in roots]

    return build


def _picker(places: list[int]) -> Callable[[list[Any]], Any]:
    if len(places) > 1:
        return itemgetter(*places)
    return itemgetter(slice(places[0], places[0] + 1 or None) if places else slice(0))


def unflatten(outline: Outline, leaves: Iterable[Any]) -> list[Any]:
    return builder(outline)(list(leaves))
