"""HDF5 files: plain datasets, MATLAB's version 7.3, and the pandas tables that DeepLabCut writes."""

import io
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from rigcore.signal_files.choices import GroupChoice
from rigcore.signal_files.formats.series import Series, choose_table, sampling_among, unless_damaged
from rigcore.signal_files.formats.variables import Variable, table_of
from rigcore.signal_files.raw import Notes, RawTable, TableError, check_claim, check_width

_DAMAGED = "It is not an HDF5 or MATLAB 7.3 file, is cut off, or is compressed with a filter other than gzip."
_MATLAB_NUMBERS = ("double", "single", "int", "uint")
# Groups and cells within each other. Links may also lead in a circle.
DEEPEST = 16


@contextmanager
def open_hdf5(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    import h5py

    size = path.stat().st_size
    with path.open("rb") as stream, unless_damaged(_DAMAGED):
        matlab = stream.read(6) == b"MATLAB"
        with h5py.File(stream, "r") as file:
            nodes = list(_nodes(file, (), set(), size))
            if frames := [(name, node) for name, node in nodes if isinstance(node, h5py.Group)]:
                series = [one for name, node in frames for one in _frame(node, "/".join(name), size)]
                table = choose_table(series, groups, notes, size)
            else:
                variables = [one for name, node in nodes for one in _variables(name, node, matlab)]
                table = table_of(variables, groups, notes, size, longest=matlab)
    yield table


def _nodes(
    node: Any, path: tuple[str, ...], seen: set[Any], size: int
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The datasets, and the groups that hold a pandas table. No link to another file is followed."""
    import h5py

    if node.id in seen or len(path) > DEEPEST:
        return
    seen.add(node.id)
    if isinstance(node, h5py.Group):
        if _text(node.attrs.get("pandas_type")) in ("frame", "frame_table"):
            yield path, node
            return
        for name in node:
            if not name.startswith("#") and isinstance(node.get(name, getlink=True), h5py.HardLink):
                yield from _nodes(node[name], (*path, name), seen, size)
    elif isinstance(node, h5py.Dataset) and node.size and not node.is_virtual and not node.external:
        check_claim(int(np.prod(node.chunks or 0, dtype=float)) * node.dtype.itemsize, size)
        if _text(node.attrs.get("MATLAB_class")) == "cell":
            check_claim(8 * node.size, size)
            for reference in node[()].flat:
                yield from _nodes(node.file[reference], path, seen, size)
        else:
            yield path, node


def _variables(path: tuple[str, ...], dataset: Any, matlab: bool) -> Iterator[Variable]:
    attributes = _attributes(dataset)
    if matlab and (
        "MATLAB_empty" in attributes or not _text(attributes.get("MATLAB_class")).startswith(_MATLAB_NUMBERS)
    ):
        return
    unit = next((_text(value) for key, value in attributes.items() if key.lower() in ("unit", "units")), "")
    sampling, node = sampling_among(attributes), dataset
    while sampling is None and not matlab and node.name != "/":
        node = node.parent
        sampling = sampling_among(_attributes(node))
    fields = () if matlab else dataset.dtype.names or ()
    for field in fields or [None]:
        dtype = dataset.dtype if field is None else dataset.dtype[field]
        shape = tuple(length for length in (*dataset.shape, *dtype.shape) if length != 1)
        kind = "c" if matlab and dtype.names else dtype.base.kind
        load = partial(_read, dataset, field, matlab)
        yield Variable(
            (*path, field) if field else path, shape[:: -1 if matlab else 1], kind, load, unit, sampling
        )


def _read(dataset: Any, field: str | None, transposed: bool = False) -> NDArray[Any]:
    values = np.asarray(dataset[()] if field is None else dataset[field])
    return values.T if transposed else values


def _attributes(node: Any) -> dict[str, Any]:
    """Those that hold one number or one text."""
    simple = (key for key in node.attrs if node.attrs.get_id(key).shape in ((), (1,), (1, 1)))
    return {key: node.attrs[key] for key in simple}


def _text(value: object) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return (
        value.decode(errors="replace")
        if isinstance(value, bytes)
        else value
        if isinstance(value, str)
        else ""
    )


class _PlainUnpickler(pickle.Unpickler):
    """pandas pickles its lists of names. Without classes or functions, a pickle cannot run anything."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise TableError("Its column names are stored as Python objects. Export the table as .csv.")


def _frame(group: Any, folder: str, size: int) -> Iterator[Series]:
    """A pandas table keeps its index apart, and its columns in a block for each type."""
    check_claim(sum(getattr(group[name], "nbytes", 0) for name in group), size)
    if "table" in group:
        table = group["table"]
        index, dated = table["index"], _text(table.attrs.get("index_kind"))
        blocks = [
            (_PlainUnpickler(io.BytesIO(table.attrs[f"{field}_kind"])).load(), table[field])
            for field in table.dtype.names[1:]
        ]
    else:
        index, dated = (
            (group["axis1"][()], _text(group["axis1"].attrs.get("kind"))) if "axis1" in group else (None, "")
        )
        blocks = [
            (_block_names(group, f"block{number}_items"), values[()])
            for number in range(group.attrs["nblocks"])
            if (values := group[f"block{number}_values"]).dtype.kind in "iuf"
        ]
    check_width(sum(len(names) for names, _ in blocks))
    columns = [
        (name, values)
        for names, block in blocks
        if block.dtype.kind in "iuf"
        for name, values in zip(names, block.reshape(len(block), -1).T, strict=True)
    ]
    poses = all(isinstance(name, tuple) and name[-1] in ("x", "y", "z", "likelihood") for name, _ in columns)
    if index is not None and index.dtype.kind in "iuf":
        if dated.startswith(("datetime64", "timedelta64")):
            index = index.astype(f"m8[{dated.partition('[')[2][:2].strip('],') or 'ns'}]")
        columns.insert(0, ("frame" if poses else "index", index))
    for name, values in columns:
        # DeepLabCut's first level is the network's name.
        title = "_".join(map(str, name[poses:])) if isinstance(name, tuple) else str(name)
        yield Series(title, values.shape, partial(np.asarray, values), folder)


def _block_names(group: Any, key: str) -> list[Any]:
    def names(dataset: Any) -> list[str]:
        return [_text(name) or str(name) for name in dataset[()]]

    if key in group:
        return names(group[key])
    levels = [
        np.array(names(group[f"{key}_level{level}"]))[group[f"{key}_label{level}"][()]].tolist()
        for level in range(group.attrs[f"{key}_nlevels"])
    ]
    return list(zip(*levels, strict=True))
