"""Numeric variables of MATLAB files, in version 7.3 (HDF5) and the earlier ones."""

from pathlib import Path
from typing import Any

import numpy as np

from certify.files.stored import choose, require_small
from certify.model.errors import InputError
from certify.model.matrices import Array

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC = {"double", "single", "logical", "sparse", *_INTEGERS}
_OBJECT_ADVICE = (
    "only MATLAB can read its objects (ss, tf, zpk, uss). Save plain arrays: "
    "[A, B, C, D] = ssdata(sys); save('plant.mat', 'A', 'B', 'C', 'D')"
)


def _require_numeric(name: str, matlab_class: str) -> None:
    if matlab_class in ("struct", "cell", "char"):
        advice = "; save its fields with save(FILE, '-struct', NAME)" if matlab_class == "struct" else ""
        raise InputError(f"'{name}' is a MATLAB {matlab_class}, not an array of numbers{advice}")
    if matlab_class not in _NUMERIC:
        raise InputError(f"'{name}' is a MATLAB object of class {matlab_class:.40}; {_OBJECT_ADVICE}")


def _dense(sparse: Any) -> Array:
    sparse = sparse.tocsc()
    sparse.check_format(full_check=True)
    return np.asarray(sparse.toarray())


def _read_classic(path: Path, variable: str | None) -> Array:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        try:
            listed = {name: (shape, kind) for name, shape, kind in whosmat(file)}
        except TypeError:
            # SciPy cannot list an object, which has no shape, but it can step over one.
            return _read_beside_objects(file, variable)
        name = choose(variable, [name for name in listed if not name.startswith("__")])
        shape, matlab_class = listed[name]
        _require_numeric(name, matlab_class)
        require_small(shape)
        value = loadmat(file, variable_names=[name])[name]
    return value if isinstance(value, np.ndarray) else _dense(value)


def _read_beside_objects(file: Any, variable: str | None) -> Array:
    from scipy.io import loadmat

    value = loadmat(file, variable_names=[variable]).get(variable) if variable else None
    if not isinstance(value, np.ndarray):
        raise InputError(f"holds a MATLAB object, and no array named by var; {_OBJECT_ADVICE}")
    require_small(value.shape)
    return value


def _member(group: Any, name: str) -> Any:
    import h5py

    if isinstance(group.get(name, getlink=True), h5py.HardLink):
        member = group[name]
        if not isinstance(member, h5py.Dataset) or not (member.is_virtual or member.external):
            return member
    raise InputError(f"'{name}' is missing, or is a link to data kept elsewhere")


def _numbers(dataset: Any) -> Array:
    require_small(dataset.shape)
    paired = dataset.dtype.names == ("real", "imag")
    parts = [dataset.dtype[part] for part in dataset.dtype.names] if paired else [dataset.dtype]
    if any(part.kind not in "biufc" for part in parts):
        raise InputError(f"'{dataset.name.lstrip('/')}' is not an array of numbers")
    stored = np.asarray(dataset[()])
    return stored["real"] + 1j * stored["imag"] if paired else stored


def _read_sparse(group: Any) -> Array:
    from scipy.sparse import csc_array

    starts = _numbers(_member(group, "jc")).astype(np.int64)
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    require_small(shape)
    if "data" not in group:
        return np.zeros(shape)
    entries, rows = (_numbers(_member(group, name)) for name in ("data", "ir"))
    return _dense(csc_array((entries, rows.astype(np.int64), starts), shape=shape))


def _read_hdf5(path: Path, variable: str | None) -> Array:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        name = choose(variable, [name for name in file if not name.startswith("#")])
        stored = _member(file, name)
        matlab_class = stored.attrs.get(
            "MATLAB_class", "struct" if isinstance(stored, h5py.Group) else "double"
        )
        _require_numeric(name, matlab_class.decode() if isinstance(matlab_class, bytes) else matlab_class)
        if "MATLAB_sparse" in stored.attrs:
            return _read_sparse(stored)
        if stored.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        # MATLAB stores by columns, so HDF5 shows the axes in reverse.
        return _numbers(stored).T


def read_matlab(path: Path, variable: str | None) -> Array:
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"# Created by Octave"):
        raise InputError("is in Octave's text format; save it with save -v7")
    is_hdf5 = b"\x89HDF" in (head[:4], head[512:516])
    return (_read_hdf5 if is_hdf5 else _read_classic)(path, variable)
