"""Which constellation each block of a request has."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from allocators._constellations.constellation import Constellation
from allocators._types import Values


class Selection(NamedTuple):
    constellations: tuple[Constellation, ...]  # each once, in the order of their names
    index: Values = 0  # into those: a number, or a matrix by row and block

    @property
    def by_block(self) -> bool:
        """Whether the blocks of a codeword were each given their own."""
        return type(self.index) is np.ndarray and self.index.shape[1] > 1

    def attribute(self, name: str, index: Values = None) -> Values:
        """Return an attribute of each block's constellation, or of those that `index` names."""
        index = self.index if index is None else index
        if type(index) is not np.ndarray:
            return getattr(self.constellations[index], name)
        found = [getattr(constellation, name) for constellation in self.constellations]
        return np.array(found, object if isinstance(found[0], str) else float).take(index)

    def each(
        self, function: Callable[..., dict[str, Values]], *values: Values
    ) -> dict[str, Values]:
        """Return the results of `function`(constellation, *values), each row with its own."""
        if len(self.constellations) == 1:
            return function(self.constellations[0], *values)
        index = self.index[:, 0]
        results: dict[str, Values] = defaultdict(lambda: np.empty(len(index)))
        for which, constellation in enumerate(self.constellations):
            rows = np.flatnonzero(index == which)
            if len(rows):
                own = (value[rows] if type(value) is np.ndarray else value for value in values)
                for name, part in function(constellation, *own).items():
                    results[name][rows] = part
        return dict(results)


@functools.lru_cache(maxsize=64)
def only(constellation: Constellation) -> Selection:
    return Selection((constellation,))


def select(candidates: Sequence[Constellation], index: Values) -> tuple[Selection, Any]:
    """Return the selection of `candidates[index]`, and each candidate's place in it."""
    distinct = tuple(sorted(set(candidates), key=lambda constellation: constellation.name))
    places = np.array([distinct.index(candidate) for candidate in candidates])
    return Selection(distinct, places.take(index)), places
