"""Snapshots of streaming state, as plain arrays."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Snapshot = dict[str, NDArray[Any]]


class Stateful:
    """Something that can stop, and carry on later as if it never had.

    Attributes with a leading underscore are the state: numbers, arrays of a fixed shape, other `Stateful`
    objects, and dicts and lists of those. All other attributes are parameters, and never change. Memory is
    therefore bounded, and no subclass writes a snapshot or a restore of its own.
    """

    seldom_used: ClassVar[tuple[str, ...]] = ()
    """Parts of the state that lie idle for hours on end, and that a large table may keep on disk."""

    def snapshot(self) -> Snapshot:
        """A copy of the state."""
        return {path: np.array(getattr(owner, name)) for path, owner, name in self._leaves("")}

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        """Take on a snapshot of an object with the same parameters, or raise `ValueError` and stay as is."""
        leaves = list(self._leaves(""))
        shapes = {path: np.shape(getattr(owner, name)) for path, owner, name in leaves}
        if shapes != {path: array.shape for path, array in snapshot.items()}:
            raise ValueError(f"the snapshot does not fit this {type(self).__name__}")
        for path, owner, name in leaves:
            if isinstance(current := getattr(owner, name), np.ndarray):
                current[...] = snapshot[path]
            else:
                setattr(owner, name, snapshot[path].item())

    def _leaves(self, prefix: str) -> Iterator[tuple[str, "Stateful", str]]:
        for name, value in vars(self).items():
            if not name.startswith("_") or value is None:
                continue
            path = prefix + name[1:]
            if isinstance(value, Stateful):
                yield from value._leaves(f"{path}.")
            elif isinstance(value, dict | list):
                for key, part in value.items() if isinstance(value, dict) else enumerate(value):
                    yield from part._leaves(f"{path}.{key}.")
            else:
                yield path, self, name
