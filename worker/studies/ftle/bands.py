"""A field that is stored in bands of rows, and is never held whole."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from worker.kernels.compiler import Floats
from worker.model.results import Arrays


class Totals(NamedTuple):
    """Of the nodes that have a value."""

    size: float
    total: float
    least: float
    most: float

    @classmethod
    def of(cls, field: Floats) -> Totals:
        values = field[np.isfinite(field)]
        least, most = values.min(initial=np.inf), values.max(initial=-np.inf)
        return cls(values.size, values.sum(), least, most)

    @classmethod
    def over(cls, parts: Sequence[Any]) -> Totals:
        size, total, least, most = np.transpose(parts)
        return cls(size.sum(), total.sum(), least.min(), most.max())


class BandedField:
    """Each band holds its "ftle". `seams` holds the whole field's "totals", and rows by their
    number, which stand in for the bands' own."""

    def __init__(self, rows: Sequence[range], bands: Sequence[Arrays], seams: Arrays) -> None:
        self.totals = Totals(*seams["totals"].tolist())
        self._bands = list(zip(rows, bands, strict=True))
        self._seams = seams

    def read(self, rows: range) -> Floats:
        field = np.concatenate(
            [
                band["ftle"][max(rows.start - own.start, 0) : rows.stop - own.start]
                for own, band in self._bands
                if own.start < rows.stop and rows.start < own.stop
            ]
        )
        for at, row in enumerate(map(str, rows)):
            if row in self._seams:
                field[at] = self._seams[row]
        return field
