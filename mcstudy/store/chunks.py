"""How the runs of a study are cut into chunks: the unit that is computed, written and checked as a whole."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]  # a chunk's results, by variable


@dataclass(frozen=True)
class Chunk:
    """A block of cells and a range of realizations, for all filters."""

    position: tuple[int, ...]  # in the grid of chunks
    slices: tuple[slice, ...]  # along each sweep axis, then along the realizations
    study_shape: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(each.stop - each.start for each in self.slices)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def cells(self) -> NDArray[np.int64]:
        cells = np.zeros(1, np.int64)
        for length, part in zip(self.study_shape[:-1], self.slices, strict=False):
            cells = np.add.outer(cells * length, np.arange(part.start, part.stop)).ravel()
        return cells

    def realizations(self) -> NDArray[np.int64]:
        return np.arange(self.slices[-1].start, self.slices[-1].stop, dtype=np.int64)


@dataclass(frozen=True)
class Chunking:
    """A sequence of chunks, in which those of one block of cells follow each other."""

    shape: tuple[int, ...]  # the length of each sweep axis, then the number of realizations
    block: tuple[int, ...]

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(length / block) for length, block in zip(self.shape, self.block, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __getitem__(self, index: int) -> Chunk:
        if not 0 <= index < len(self):
            raise IndexError(index)
        position = tuple(map(int, np.unravel_index(index, self.counts)))
        slices = tuple(
            slice(place * block, min((place + 1) * block, length))
            for place, block, length in zip(position, self.block, self.shape, strict=True)
        )
        return Chunk(position, slices, self.shape)

    def holding(self, place: tuple[int, ...]) -> Chunk:
        """The chunk with the run at this place along each sweep axis and the realizations."""
        position = [index // block for index, block in zip(place, self.block, strict=True)]
        return self[int(np.ravel_multi_index(position, self.counts))]
