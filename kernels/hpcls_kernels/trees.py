"""Taking nested tuples and blocks apart into their vectors and floats, and back."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

from .vectors import Block, Vector


class Packed:
    """An argument that many fused calls share, taken apart only once. They see the tree itself."""

    def __init__(self, tree: Any) -> None:
        self.tree = tree
        self.leaves: list[Any] = []
        self.outline = flatten(tree, self.leaves)


def flatten(tree: Any, leaves: list[Any]) -> Hashable:
    """Append the floats and vectors to `leaves`. Return all else about the tree."""
    kind = type(tree)
    if kind is Vector:
        leaves.append(tree)
        return Vector, tree.space, getattr(tree.data, "single", False)
    if isinstance(tree, float):
        leaves.append(tree)
        return (float,)
    if kind is Packed:
        leaves += tree.leaves
        return tree.outline
    if kind is Block or isinstance(tree, tuple):
        return kind, *[flatten(item, leaves) for item in (tree.parts if kind is Block else tree)]
    return None, tree


def unflatten(outline: Any, leaves: Iterator[Any]) -> Any:
    """The tree that `flatten` described, with new vectors and floats."""
    kind = outline[0]
    if kind is Vector or kind is float:
        return next(leaves)
    if kind is None:
        return outline[1]
    items = [unflatten(item, leaves) for item in outline[1:]]
    return kind(items) if kind is Block or kind is tuple else kind(*items)
