"""Taking nested tuples and blocks apart into their vectors and floats, and back."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from functools import partial
from operator import itemgetter
from typing import Any

from .vectors import Block, Vector

#: All about some trees but their vectors and floats. For each its kind, and then: a vector's space
#: and precision; a tuple's length and its items; or, after None, the thing itself.
Outline = tuple[Any, ...]


def flatten(trees: Iterable[Any], leaves: list[Any]) -> Outline:
    """Append the floats and vectors to `leaves`."""
    _describe(trees, leaves, outline := list[Any]())
    return tuple(outline)


def _describe(trees: Iterable[Any], leaves: list[Any], outline: list[Any]) -> None:
    """Every step of a run comes here, with its commonest kinds first."""
    for tree in trees:
        kind = type(tree)
        if kind is float:
            leaves.append(tree)
            outline.append(float)
        elif kind is Vector and tree.space is not None:
            leaves.append(tree)
            outline += kind, tree.space, getattr(tree.data, "single", False)
        elif kind is Block or isinstance(tree, tuple):
            items = tree._parts if kind is Block else tree
            outline += kind, len(items)
            _describe(items, leaves, outline)
        elif kind is Vector or isinstance(tree, float):  # a traced number has no space
            leaves.append(tree)
            outline.append(float)
        else:
            outline += None, tree


def builder(outline: Outline) -> Callable[[list[Any]], list[Any]]:
    """A function from new vectors and floats to the trees that `flatten` described."""
    plan: list[tuple[int, Any, Any]] = []
    fixed: list[Any] = []
    words, leaves = iter(outline), itertools.count()

    def place(kind: Any) -> int:
        """Where the next tree will be: a leaf at its index, the others counted from the end."""
        if kind is Vector:
            next(words), next(words)
        if kind is Vector or kind is float:
            return next(leaves)
        detail = next(words)
        if kind is not None:
            items = [place(next(words)) for _ in range(detail)]
            make = Block if kind is Block else partial(tuple.__new__, kind)
            plan.append((-len(fixed) - 1, make, _picker(items)))
        fixed.append(detail)
        return -len(fixed)

    roots = list(map(place, words))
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
