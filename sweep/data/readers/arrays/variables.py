"""The named arrays of a NumPy or MATLAB file. Nothing is ever unpickled."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from sweep.data.readers.arrays.matlab_structure import check_matlab, open_matlab
from sweep.data.recording import check_whole_size
from sweep.runtime.errors import SweepError

LABEL_NAMES = ("true_y", "y", "labels", "label", "classlabel")
_PICKLED = "holds Python objects, and reading those could run code. Save plain numbers or text."
_MAX_DEPTH = 8
_MAX_CELLS = 100_000

Variables = Mapping[str, Any]


class _Pickled:
    """A placeholder for a pickled array of objects, which is an error only if it is needed."""


@dataclass(frozen=True)
class _StoredMatrix:
    """A large matrix of a MATLAB v7.3 file, read from disk on demand and with MATLAB's axis
    order."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, index: tuple[Any, ...]) -> Any:
        with h5py.File(self.path, "r", locking=False) as file:
            return file[self.name][index[::-1]].T

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        check_whole_size(8 * np.prod(self.shape, dtype=float))
        return np.asarray(self[(slice(None),) * len(self.shape)], dtype)


def _hdf5_value(item: Any, path: Path, depth: int) -> Any:
    if depth > _MAX_DEPTH:
        return None
    if isinstance(item, h5py.Group):
        names = [name for name in item if isinstance(item.get(name, getlink=True), h5py.HardLink)]
        return {n: _hdf5_value(item[n], path, depth + 1) for n in names if not n.startswith("#")}
    if item.attrs.get("MATLAB_empty") or item.external or item.is_virtual:
        return np.empty(0)
    if item.size > _MAX_CELLS:
        return _StoredMatrix(path, item.name, item.shape[::-1], item.dtype)
    values = np.asarray(item[()]).T
    if h5py.check_ref_dtype(item.dtype):
        return [_hdf5_value(item.file[cell], path, depth + 4) for cell in values.ravel()]
    if item.attrs.get("MATLAB_class") in (b"char", "char"):
        rows = ["".join(map(chr, row)) for row in np.atleast_2d(values)]
        return rows[0] if len(rows) == 1 else rows
    return np.squeeze(values)


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = {field: [item.get(field) for item in value] for field in value[0]}
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _load_numpy(path: Path) -> Variables:
    if not zipfile.is_zipfile(path):
        try:
            return {"array": np.load(path, mmap_mode="r", allow_pickle=False)}
        except ValueError as error:
            if "Python objects" in str(error):
                raise SweepError(f"it {_PICKLED}") from None
            raise SweepError(
                "it is truncated, or is no NumPy array. Copy it again from its source."
            ) from None
    variables: dict[str, Any] = {}
    with np.load(path, allow_pickle=False) as archive:
        check_whole_size(sum(member.file_size for member in archive.zip.infolist()))
        for name in archive.files:
            try:
                variables[name] = archive[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                variables[name] = _Pickled()
    return variables


def is_numpy(path: Path) -> bool:
    return path.suffix.lower() in (".npy", ".npz")


def load_variables(path: Path) -> Variables:
    """Return a NumPy or MATLAB file's variables by name, with a struct's fields as
    ``struct.field``."""
    if is_numpy(path):
        return _load_numpy(path)
    if h5py.is_hdf5(path):
        with h5py.File(path, "r", locking=False) as file:
            return dict(_flattened(_hdf5_value(file, path, 0)))
    check_matlab(path)
    with open_matlab(path) as file:
        return dict(_flattened(loadmat(file, simplify_cells=True)))


def describe_variables(variables: Variables) -> str:
    shapes = [f"{name} {getattr(value, 'shape', '') or ''}" for name, value in variables.items()]
    return f"Its variables are {', '.join(shape.strip() for shape in shapes[:30]) or 'none'}"


def find_variable(variables: Variables, given: str | None, usual: Sequence[str], key: str) -> Any:
    """Return the value of the variable named ``given``. If ``given`` is None, return the first
    found of the ``usual`` names, or None. An error advises correcting ``data.variables.<key>``."""
    if given is None:
        leaves = {name.rpartition(".")[2].lower(): name for name in reversed(list(variables))}
        name = next((leaves[leaf] for leaf in usual if leaf in leaves), None)
    else:
        alike = [name for name in variables if name.lower() == given.lower()]
        name = given if given in variables else next(iter(alike), None)
        if name is None:
            raise SweepError(
                f"it has no variable {given}. {describe_variables(variables)}. "
                f"Correct data.variables.{key}."
            )
    if name is not None and isinstance(variables[name], _Pickled):
        raise SweepError(f"its variable {name} {_PICKLED}")
    return None if name is None else variables[name]
