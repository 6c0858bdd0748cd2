"""What is on a tape, from one pass over its values: extents and ranges."""

import numpy as np

from gf3tape.model.extents import Extents
from gf3tape.model.schema import COORDINATES
from gf3tape.model.table import Table
from gf3tape.records.definition import Parameter
from gf3tape.runs import Runs


class Range:
    """How many values a column has, and the least and greatest if they are numbers."""

    def __init__(self, parameter: Parameter) -> None:
        self.parameter, self.count = parameter, 0
        self.minimum = self.maximum = np.nan


class Summary:
    """The rows and extents of each series of the tape, and the range of each column."""

    def __init__(self, table: Table) -> None:
        source = table.source
        size, stated = len(source.headers), source.header_coordinates
        self.rows = table.rows_by_series
        self.ranges = {name: Range(parameter) for name, parameter in table.parameters.items()}
        self.extents = Extents.unknown(size)
        for layout in table.layouts():
            for batch in layout.batches():
                self._add_batch(batch.load())
        empty = np.flatnonzero(self.rows == 0)  # these have only their headers to go by
        self.extents.add_rows(
            empty,
            Runs(np.ones(len(empty))),
            time=stated.times.start[empty],
            latitude=stated.latitude[empty],
            longitude=stated.longitude[empty],
        )

    def _add_batch(self, batch: Table) -> None:
        """Widen the extents and ranges to include a batch of rows."""
        series, runs = batch.series_indexes, batch.series_runs
        self.extents.add_rows(series, runs, **{name: batch[name] for name in COORDINATES})
        for name in batch.columns:
            values, seen = batch[name], self.ranges[name]
            if values.dtype.kind == "U":
                first_characters = values.view(np.uint32)[:: values.itemsize // 4]
                seen.count += int(np.count_nonzero(first_characters))
            else:
                seen.count += len(values) - int(np.count_nonzero(np.isnan(values)))
                seen.minimum = float(np.fmin.reduce(values, initial=seen.minimum))
                seen.maximum = float(np.fmax.reduce(values, initial=seen.maximum))
