"""Follow-up cut at the grid, in blocks that stay in cache, and its totals by leaf."""

from typing import NamedTuple

import numpy as np

from rhf.data.grid import cell_of
from rhf.data.records import Records
from rhf.forest._runtime import slices
from rhf.paths import cut_spans

_BLOCK = 8192  # records


class Pieces(NamedTuple):
    """Piece ``p`` is the weighted ``time[p]`` that record ``rows[place[p]]`` spends in a cell."""

    rows: np.ndarray
    place: np.ndarray
    cell: np.ndarray
    time: np.ndarray


def cut_follow_up(records: Records, weight: np.ndarray, grid: np.ndarray) -> list[Pieces]:
    """``weight`` is by record."""
    blocks = []
    for part in slices(len(records), _BLOCK):
        cut = cut_spans(records.start[part], records.stop[part], grid[:-1])
        place, left, right = map(np.concatenate, zip(*cut, strict=True))
        rows, cell = np.arange(part.start, part.stop), cell_of(grid, right).astype(np.uint32)
        time = (right - left) * weight[part][place]
        blocks.append(Pieces(rows, place.astype(np.uint32), cell, time))
    return blocks


def by_cell(blocks: list[Pieces], n_cells: int, counted: np.ndarray | None = None) -> np.ndarray:
    """The time in each cell, of all records or of those that are ``counted``."""
    total = np.zeros(n_cells)
    for rows, place, cell, time in blocks:
        total += np.bincount(
            cell, time if counted is None else time * counted[rows][place], n_cells
        )
    return total


def by_record(blocks: list[Pieces], hazard: np.ndarray) -> np.ndarray:
    """Each record's expected events under a hazard that is given by cell."""
    return np.concatenate(
        [np.bincount(place, time * hazard[cell], len(rows)) for rows, place, cell, time in blocks]
    )
