"""A pickle holds the bytes of an index file, which every later release can read."""

from kdgrove._native import Tree
from kdgrove._threads import LONG, abandonable


def to_bytes(tree: Tree) -> bytes:
    """Return the content of the tree's file."""
    return abandonable(tree.to_bytes, long=len(tree) * tree.dim >= LONG).tobytes()


def from_bytes(content: bytes) -> Tree:
    """Return the tree whose file has this content."""
    return abandonable(lambda: Tree.from_bytes(content), long=len(content) >= 8 * LONG)
