"""Taking nested tuples and blocks apart into their vectors and floats, and back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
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


def unflatten(outline: Outline, leaves: Iterator[Any]) -> list[Any]:
    """The trees that `flatten` described, with new vectors and floats."""
    trees = []
    for kind, detail in outline:
        if kind is Vector or kind is float:
            trees.append(next(leaves))
        elif kind is None:
            trees.append(detail)
        else:
            items = unflatten(detail, leaves)
            trees.append(kind(items) if kind is Block or kind is tuple else kind(*items))
    return trees
