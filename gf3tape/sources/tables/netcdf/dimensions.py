"""How the dimensions of a file are tied together, by ragged arrays (CF 9.3) and by conventions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gf3tape.runs import Indexes, Runs
from gf3tape.sources.tables.netcdf.variables import NetcdfVariable, check_size
from tapeimg.errors import UsageError

NO_INDEX = -1
# OceanSITES gives these a dimension each, which is as long as that of time if the platform moves.
_LIKE_TIME = ("LATITUDE", "LONGITUDE", "POSITION")

Dimensions = frozenset[str]


class Link(NamedTuple):
    """Another dimension, and an array that takes indexes from one dimension to the other."""

    dimension: str
    indexes: Indexes


def is_ragged_link(variable: NetcdfVariable) -> bool:
    """Say whether this is a count variable or an index variable."""
    return bool(variable.text("sample_dimension") or variable.text("instance_dimension"))


class DimensionLinks:
    """The sizes of some variables' dimensions, and which of them depend on others.

    Attributes:
        parents: For a sample dimension, its instance dimension and the instance of each sample.
        stand_ins: For a dimension that only repeats another, that one and its own index at each
            of that one's.
    """

    def __init__(self, variables: Sequence[NetcdfVariable]) -> None:
        self.sizes = {n: s for v in variables for n, s in zip(v.dimensions, v.shape, strict=True)}
        self.parents: dict[str, Link] = {}
        self.stand_ins: dict[str, Link] = {}
        for name in _LIKE_TIME:
            if name in self.sizes and self.sizes[name] == self.sizes.get("TIME"):
                check_size(self.sizes[name], f"The dimension {name}")
                self.stand_ins[name] = Link("TIME", np.arange(self.sizes[name]))
        self._counted: dict[str, Runs] = {}
        links = list(filter(is_ragged_link, variables))
        links.sort(key=lambda link: -self.sizes.get(link.text("sample_dimension"), 0))
        for link in links:
            self._add_link(link)

    def main_name(self, name: str) -> str:
        """Give the dimension that `name` only repeats, or `name` itself if it repeats none."""
        return self.stand_ins[name].dimension if name in self.stand_ins else name

    def of(self, variable: NetcdfVariable) -> Dimensions:
        """Name the dimensions along which a variable has more than one value."""
        names = map(self.main_name, variable.dimensions)
        return frozenset(name for name in names if self.sizes[name] != 1)

    def with_parents(self, dimensions: Dimensions) -> Dimensions:
        """Add the dimensions that ragged arrays tie to these."""
        parents = {self.parents[name].dimension for name in dimensions if name in self.parents}
        return dimensions if parents <= dimensions else self.with_parents(dimensions | parents)

    def _add_link(self, link: NetcdfVariable) -> None:
        """Tie two dimensions together, as a count variable or an index variable says."""
        other = link.text("sample_dimension") or link.text("instance_dimension")
        if len(link.dimensions) > 1 or not link.is_number:
            raise UsageError(f"{link.name} must be a list of whole numbers (CF 9.3).")
        if other not in self.sizes or not link.dimensions:
            return  # no variable has that dimension, or there is only one series
        check_size(self.sizes[other], f"The dimension {other}")
        numbers = np.where(link.missing, NO_INDEX, link.stored).astype(np.intp)
        if link.text("sample_dimension"):
            self._add_counts(link, other, Runs(np.maximum(numbers, 0)))
        elif numbers.max(initial=0) >= self.sizes[other]:
            raise UsageError(
                f"{link.name} has the index {numbers.max()}, but {other} is counted from 0 to "
                f"{self.sizes[other] - 1}; there is no telling whose each sample is."
            )
        else:
            self.parents[link.dimensions[0]] = Link(other, np.maximum(numbers, NO_INDEX))

    def _add_counts(self, link: NetcdfVariable, name: str, samples: Runs) -> None:
        """Tie a sample dimension to its instances, or to a longer one that it follows.

        The World Ocean Database gives each variable its own, with all of a cast's levels or none.
        """
        size, instances = self.sizes[name], link.dimensions[0]
        if samples.sizes.max(initial=0) > size or samples.total > size:
            raise UsageError(
                f"{link.name} counts {samples.total} samples, and the dimension {name} has {size}; "
                "there is no telling whose each sample is."
            )
        for main, levels in self._counted.items():
            same_instances = self.parents[main].dimension == instances
            if same_instances and ((samples.sizes == levels.sizes) | (samples.sizes == 0)).all():
                indexes = np.full(self.sizes[main], NO_INDEX)
                indexes[np.flatnonzero(levels.spread(samples.sizes > 0))] = np.arange(samples.total)
                self.stand_ins[name] = Link(main, indexes)
                return
        unused = np.full(size - samples.total, NO_INDEX)
        self.parents[name] = Link(instances, np.append(samples.owners, unused))
        self._counted[name] = samples
