"""HDF5 is read without following a link out of the file, and without trusting the sizes that it claims."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._io import stored, trial_read
from ringwave._io.errors import FileError, head, reading

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MOST_METADATA_BYTES = 2**28
_MOST_CHUNK_BYTES = 2**31
_MOST_LINKS = 16
_MOST_MEMBERS = 10_000
_ABSENT = ("", "none", "nan")


def is_hdf5(path: Path) -> bool:
    """Return whether a file is HDF5. MATLAB and others put a block of their own in front of the signature."""
    first = head(path, 4096 + len(_SIGNATURE)) if path.is_file() else b""
    return any(first.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096))


@contextlib.contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Yield an HDF5 file for reading. Any failure within the block becomes a `FileError`."""
    with reading(path, "HDF5"):
        try:
            file = h5py.File(path, "r")
        except OSError as error:
            # Only HDF5's words tell: it gives no error number for a writer's flag, nor for a lock on Windows.
            if "unable to lock" in str(error) or "already open" in str(error):
                problem = "another program has it open for writing: close it there, or read a copy"
                raise FileError(path, problem) from None
            raise
        with file:
            yield file


def member(group: Any, name: str, links: int = 0) -> Any:
    """Return the group or dataset at `name`, or None.

    The links are walked one by one, since h5py would follow one out of the file.
    """
    found = group.file if name.startswith("/") else group
    for part in (part for part in name.split("/") if part not in ("", ".")):
        link = found.get(part, getlink=True) if isinstance(found, h5py.Group) else None
        if link is None:
            return None
        if isinstance(link, h5py.ExternalLink) or links > _MOST_LINKS:
            raise _elsewhere(group, name)
        found = member(found, link.path, links + 1) if isinstance(link, h5py.SoftLink) else found[part]
    if isinstance(found, h5py.Dataset) and (found.is_virtual or found.external):
        raise _elsewhere(group, name)
    return found


def _elsewhere(group: Any, name: str) -> FileError:
    problem = f"{name!r} is a link to another file, which is not followed: copy the data in"
    return FileError(group.file.filename, problem)


def dataset_names(file: h5py.File) -> list[str]:
    """Return the names of the datasets, and of the links that may stand for one."""
    names: list[str] = []
    seen: set[Any] = set()
    groups = [file["/"]]
    while groups and len(names) + len(seen) < _MOST_MEMBERS:
        group = groups.pop()
        for name in group:
            if not isinstance(name, str) or name.startswith("#"):  # MATLAB's own groups
                continue
            link = group.get(name, getlink=True)
            item = group[name] if isinstance(link, h5py.HardLink) else None
            if isinstance(item, h5py.Group) and item.id not in seen:
                seen.add(item.id)
                groups.append(item)
            elif isinstance(item, h5py.Dataset) or isinstance(link, h5py.ExternalLink):
                names.append(f"{group.name}/{name}".lstrip("/"))
    return sorted(names)


def value(group: Any, name: str) -> Any:
    """Return a small dataset's contents, or None."""
    dataset = member(group, name)
    if not isinstance(dataset, h5py.Dataset) or dataset.shape is None:
        return None
    chunk = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    if max(math.prod(dataset.shape) * dataset.dtype.itemsize, chunk) > _MOST_METADATA_BYTES:
        raise FileError(group.file.filename, f"{name!r} claims the shape {dataset.shape}, which is far too large")
    if dataset.dtype.kind not in "biufS" and not h5py.check_string_dtype(dataset.dtype):
        raise FileError(group.file.filename, f"{name!r} must hold numbers or text, got {dataset.dtype}")
    return _read(dataset, None, name, dataset.dtype)


def attribute(owner: Any, name: str) -> Any:
    """Return an HDF5 attribute, or None if it is missing."""
    if name not in owner.attrs:
        return None
    return _read(owner, name, name, owner.attrs.get_id(name).dtype)


def _read(owner: Any, attribute: str | None, name: str, dtype: np.dtype[Any]) -> Any:
    if dtype.hasobject and not trial_read.survives(owner, attribute):
        raise FileError(owner.file.filename, f"the text of {name!r} is damaged: copy or export the file again")
    return trial_read.read(owner, attribute)


def text(content: Any) -> str | None:
    """Return the text of a dataset or an attribute, or None if it has none or holds a word such as "None"."""
    items = np.ravel(content)
    if content is None or items.size != 1 or not isinstance(items[0], str | bytes):
        return None
    word = items[0].decode(errors="replace") if isinstance(items[0], bytes) else str(items[0])
    return None if word.strip().lower() in _ABSENT else word.strip()


def numbers(content: Any, path: Path, name: str) -> NDArray[np.float64] | None:
    """Return the numbers of a dataset or an attribute, which may spell them out as text, or None if it has none."""
    if content is None or isinstance(content, h5py.Empty) or not np.size(content):
        return None
    if np.asarray(content).dtype.kind in "OSU" and np.size(content) == 1 and text(content) is None:
        return None
    try:
        with np.errstate(invalid="ignore"):
            return np.asarray(content).astype(np.float64)
    except (TypeError, ValueError):
        raise FileError(path, f"{name} must be a number, got {str(text(content) or content)[:40]!r}") from None


def transmission(coefficients: Any, path_length: Any, count: int) -> NDArray[np.float64] | None:
    """Return the share of the light that a bath passes at each wavelength, or None if the file does not tell.

    iThera's absorption is in 1/m, and its path is in metres whatever it claims.
    """
    if coefficients is None or np.shape(coefficients) != (count,) or not positive(path_length):
        return None
    passed = np.exp(-np.asarray(coefficients) * positive(path_length))
    return passed if ((passed > 1e-3) & (passed <= 1)).all() else None


def typical(values: Any) -> float | None:
    """Return the median of the finite values, or None if there are none."""
    finite = np.empty(0) if values is None else values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else None


def positive(values: NDArray[np.float64] | None) -> float | None:
    """Return the mean, or None unless all are positive. Writers put 0, a negative number or NaN for no value."""
    if values is None or not ((values > 0) & (values < 1e100)).all():
        return None
    return float(values.flat[0] if np.ptp(values) == 0 else values.mean())


@dataclasses.dataclass(frozen=True)
class _Chunked:
    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    grain: tuple[int, ...]

    def read(self, box: stored.Box, out: NDArray[Any]) -> None:
        with opened(self.path) as file:
            dataset = member(file, self.name)
            if out.flags.c_contiguous:
                dataset.read_direct(out, box)
                return
            values = dataset[box]
        for index, part in enumerate(values):  # in pieces, since a large transposition misses the cache
            out[index] = part


def array(path: Path, dataset: Any) -> stored.Stored:
    """Return a dataset as a stored array, to be read later."""
    if not isinstance(dataset, h5py.Dataset) or dataset.shape is None or dataset.dtype.kind not in "biuf":
        got = f"{dataset.dtype}" if isinstance(dataset, h5py.Dataset) else "a group"
        raise FileError(path, f"{dataset.name!r} must be an array of real numbers, got {got}")
    shape = tuple(dataset.shape)
    dtype = np.dtype("u1") if dataset.dtype == bool else dataset.dtype
    stored.check_claim(path, shape, dtype, sparse=True)
    if math.prod(dataset.chunks or ()) * dtype.itemsize > _MOST_CHUNK_BYTES:
        raise FileError(path, f"{dataset.name!r} claims chunks of shape {dataset.chunks}, which are far too large")
    if dataset.id.get_storage_size() and dataset.id.get_offset() and dataset.id.get_type() == h5py.h5t.py_create(dtype):
        return stored.Raw(path, dataset.id.get_offset(), shape, dtype)
    return _Chunked(path.absolute(), dataset.name, shape, dtype, dataset.chunks or (1,) * len(shape))


def warn_if_unwritten(path: Path, dataset: h5py.Dataset) -> None:
    """Warn if parts of a dataset were never written, as after an interrupted scan."""
    if dataset.id.get_space_status() != h5py.h5d.SPACE_STATUS_ALLOCATED and dataset.size:
        chunks = math.prod(-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks or (), strict=False))
        if not dataset.chunks or dataset.id.get_num_chunks() < chunks:
            messages.warn(f"{path}: parts of {dataset.name!r} were never written, and read as empty")


def fitting(values: NDArray[np.float64] | None, shape: tuple[int, ...], path: Path, name: str) -> Any:
    """Return `values` in `shape`, or else warn and return None. A label that does not fit should stop nothing."""
    if values is None:
        return None
    if values.squeeze().shape == tuple(size for size in shape if size != 1):
        return values.reshape(shape)
    messages.warn(f"{path}: {name} has shape {values.shape} where {shape} was expected, and is ignored")
    return None


def in_metres(wavelengths: NDArray[np.float64] | None) -> NDArray[np.float64] | None:
    """Return wavelengths in metres. Light is between 50 nm and a millimetre, so the unit shows in the number."""
    if wavelengths is None or positive(wavelengths) is None:
        return None
    if wavelengths.max() < 1e-3:
        return wavelengths
    return wavelengths / (1e6 if wavelengths.max() < 50 else 1e9)
