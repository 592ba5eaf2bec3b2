"""The variables of a .npy, .npz or .mat file. Shapes come from headers, data on request, and nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from underlay._model.checks import MAX_GAINS, InputError

_MATLAB_NUMBERS = {
    "double",
    "single",
    "sparse",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
}


@dataclass(frozen=True)
class Workspace:
    """`shapes` has the numeric variables, shaped as their own program shows them; `others` describes the rest."""

    shapes: dict[str, tuple[int, ...]]
    others: dict[str, str]
    _read: Callable[[str], Any]

    def read(self, name: str) -> np.ndarray:
        if name not in self.shapes:
            what = f"holds {self.others[name]}, not numbers" if name in self.others else "is not there"
            raise InputError(f"the variable {name!r} {what}; {self.listing()}")
        if (count := math.prod(self.shapes[name])) > MAX_GAINS:
            raise InputError(f"the variable {name!r} has {count:,} entries, over the limit of {MAX_GAINS:,}")
        with reading_archive():
            return np.asarray(self._read(name))

    def listing(self) -> str:
        found = [f"{name} {shape}" for name, shape in self.shapes.items()]
        found += [f"{name} ({what})" for name, what in self.others.items()]
        return f"found {', '.join(found) or 'no variables'}"


@contextmanager
def reading_archive() -> Iterator[None]:
    """NumPy, SciPy, HDF5, zipfile and zlib each fail in their own ways on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is truncated, damaged or of another format ({error}); save it again") from None


def open_workspace(path: Path) -> Workspace:
    with reading_archive():
        if path.suffix.lower() != ".mat":
            return _numpy(path)
        import h5py

        return _matlab_hdf5(path) if h5py.is_hdf5(path) else _matlab(path)


def _numpy(path: Path) -> Workspace:
    is_archive = path.suffix.lower() == ".npz"

    @contextmanager
    def opened(name: str) -> Iterator[IO[bytes]]:
        if is_archive:
            with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
                yield member
        else:
            with path.open("rb") as file:
                yield file

    def read(name: str) -> np.ndarray:
        with opened(name) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    workspace, names = Workspace({}, {}, read), ["gains"]
    if is_archive:
        with zipfile.ZipFile(path) as archive:
            names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    for name in names:
        with opened(name) as file:
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(file)
        if dtype.kind in "fiuc":
            workspace.shapes[name] = shape
        else:
            workspace.others[name] = "pickled objects, which are never loaded" if dtype.hasobject else str(dtype)
    return workspace


def _matlab(path: Path) -> Workspace:
    from scipy import io, sparse

    def read(name: str) -> Any:
        value = io.loadmat(path, variable_names=[name])[name]
        return value.toarray() if sparse.issparse(value) else value

    workspace = Workspace({}, {}, read)
    for name, shape, kind in io.whosmat(path):
        if kind in _MATLAB_NUMBERS:
            workspace.shapes[name] = tuple(map(int, shape))
        else:
            workspace.others[name] = f"a MATLAB {kind}"
    return workspace


def _matlab_hdf5(path: Path) -> Workspace:
    """Version 7.3 is HDF5, with the axes reversed and complex numbers as (real, imag) records."""
    import h5py

    def read(name: str) -> Any:
        if 0 in workspace.shapes[name]:
            return np.zeros(workspace.shapes[name])
        with h5py.File(path, "r") as file:
            value = np.asarray(file[name][()]).T
        return value["real"] + 1j * value["imag"] if value.dtype.names else value

    workspace = Workspace({}, {}, read)
    with h5py.File(path, "r") as file:
        for name in file:
            # Links and external storage would lead to other files.
            if name.startswith("#") or not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            item = file[name]
            kind = item.attrs.get("MATLAB_class", "double")
            kind = kind.decode() if isinstance(kind, bytes) else str(kind)
            is_plain = isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual
            if not is_plain or kind not in _MATLAB_NUMBERS or item.dtype.kind not in "fiucV":
                workspace.others[name] = f"a MATLAB {'sparse matrix' if 'MATLAB_sparse' in item.attrs else kind}"
            elif item.attrs.get("MATLAB_empty") and item.size < 32:  # Its data is then its shape.
                workspace.shapes[name] = tuple(item[()].ravel().tolist())
            else:
                workspace.shapes[name] = item.shape[::-1]
    return workspace
