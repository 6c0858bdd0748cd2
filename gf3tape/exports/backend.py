"""The xarray backend. xarray imports this whatever it opens, so the work is in `datasets`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from xarray import Dataset, DataTree
from xarray.backends import BackendEntrypoint

if TYPE_CHECKING:
    from gf3tape.exports.datasets import TapeDatasets

_DECODERS = (
    "mask_and_scale",
    "decode_times",
    "decode_timedelta",
    "decode_coords",
    "concat_characters",
    "use_cftime",
)


class Gf3Backend(BackendEntrypoint):
    """Opens tapes. It takes `measurements`, and the options of `open` and `Tape.table`."""

    description = "Open GF3 ocean-data tapes"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "group", *_DECODERS)
    supports_groups = True

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        from gf3tape.exports.sniff import is_tape

        return is_tape(filename_or_obj)

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        **options: Any,
    ) -> Dataset:
        return _open_datasets(filename_or_obj, drop_variables, options).dataset(group)

    def open_groups_as_dict(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        **options: Any,
    ) -> dict[str, Dataset]:
        return _open_datasets(filename_or_obj, drop_variables, options).groups(group)

    def open_datatree(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        **options: Any,
    ) -> DataTree:
        datasets = _open_datasets(filename_or_obj, drop_variables, options)
        tree = DataTree.from_dict(datasets.groups(group))
        tree.set_close(datasets.close)
        return tree


def _open_datasets(source: Any, dropped: Any, options: dict[str, Any]) -> "TapeDatasets":
    """Open a tape's datasets, taking xarray's decoding options apart from our own."""
    from gf3tape.exports.datasets import TapeDatasets

    decoders = {name: options.pop(name) for name in _DECODERS if name in options}
    return TapeDatasets(source, decoders | {"drop_variables": dropped}, **options)
