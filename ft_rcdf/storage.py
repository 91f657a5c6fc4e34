"""The HDF5 file of a factorization. docs/file-format.md defines it."""

from __future__ import annotations

import functools
import hashlib
import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ft_rcdf._support.files import PathLike, atomic_file
from ft_rcdf._support.memory import require_memory
from ft_rcdf._support.saved import DAMAGE, FACTORIZATION_FORMAT, names_a_factorization, open_hdf5
from ft_rcdf._support.versions import versions_of
from ft_rcdf.errors import InputError
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.grid import Grid
from ft_rcdf.operators.report import FitReport
from ft_rcdf.operators.states import PARTNER_AXES, TrialState

# Version 2 adds trial states and the tables of a grid, version 3 an assessment, and version 4 a matched
# search's frozen orbitals and how far its judge is from converged. A file is written in the lowest version
# that holds it, which more releases read.
FORMAT_VERSION = 4
_ARRAYS = ("constant", "one_body", "bases", "cores", "reference")
_LIBRARIES = ("numpy", "scipy", "jax", "pyscf", "h5py")
_GRID_FACTS = ("one_norm", "coefficient_bits")
_GRID_ARRAYS = ("orbitals", "angle_bits", "angles", "inner", "outer")
_STATE_FACTS = ("method", "energy", "variational", "spin", "root", "bond_dimension")
_FACTS = ("num_alpha", "num_beta", "fingerprint")


def save(factorization: Factorization, path: PathLike) -> None:
    """Write a factorization to an HDF5 file, which `load_factorization` reads.

    Args:
        factorization: What `factorize` or `optimize` returns.
        path: The file to write. An earlier factorization there is replaced, but only once the new file is
            complete. Any other file is refused, since it may well be the integrals.

    Raises:
        OSError: The write failed, as on a full disk. An earlier file is unchanged.
    """
    if not isinstance(factorization, Factorization):
        raise InputError(f"save takes a Factorization and then a path, not {type(factorization).__name__}")
    write(factorization, path, with_squares=True)


def write(factorization: Factorization, path: PathLike, with_squares: bool) -> None:
    """The squares take seconds to find, so checkpoints go without. Stored, they fix λ to the last digit."""
    report, settings = asdict(factorization.report), dict(factorization.settings)
    arrays = {name: getattr(factorization, name) for name in _ARRAYS} | {"history": report.pop("history")}
    version = 3
    if report["assessment"] is None:
        del report["assessment"]
        version = 2 if factorization.states or factorization.grid else 1
    if (report["search"] or {}).get("spins") is not None:
        version = 4
    if np.ndim(settings.get("rho", 0)):
        arrays["rho"] = settings.pop("rho")
    if with_squares or factorization.squares is not None:
        arrays |= factorization.split._asdict()
    if factorization.shift is not None:
        arrays["shift_matrix"], arrays["shift_scalar"] = factorization.shift
    facts = {name: getattr(factorization, name) for name in _FACTS}
    if factorization.states:
        facts["states"] = [
            {name: getattr(state, name) for name in _STATE_FACTS} for state in factorization.states
        ]
        arrays |= _state_arrays(factorization.states)
    if (grid := factorization.grid) is not None:
        facts["grid"] = {name: getattr(grid, name) for name in _GRID_FACTS}
        arrays |= {f"grid_{name}": getattr(grid, name) for name in _GRID_ARRAYS}
    metadata = json.dumps(
        facts | {"settings": settings, "report": report, "versions": versions_of(*_LIBRARIES)}
    ).encode()
    arrays = {name: np.asarray(array, "<f8") for name, array in arrays.items() if array is not None}

    # HDF5 does not recover from a failed write, so the file is put together in memory. Its 1.10 layout
    # has checksums on the file's own structure, as long as no string has a variable length.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs["format"] = np.bytes_(FACTORIZATION_FORMAT)
        file.attrs["format_version"] = version
        file.attrs["sha256"] = np.bytes_(_digest(metadata, arrays))
        file.create_dataset("metadata", data=np.bytes_(metadata), track_times=False)
        for name, array in arrays.items():
            file.create_dataset(name, data=array, track_times=False)
    with atomic_file(path, "saved factorization") as stream:
        stream.write(image.getbuffer())


def _distinct_entries(num_orbitals: int) -> tuple[np.ndarray, np.ndarray]:
    """Which entries of Γ come first among their equal partners, and the place of each entry's first."""
    places = np.arange(num_orbitals**4).reshape((num_orbitals,) * 4)
    firsts = functools.reduce(np.minimum, (places.transpose(axes) for axes in PARTNER_AXES), places)
    return places == firsts, firsts


def _state_arrays(states: tuple[TrialState, ...]) -> dict[str, np.ndarray]:
    is_first, _ = _distinct_entries(states[0].num_orbitals)
    return {
        "state_one_rdms": np.array([state.one_rdm for state in states]),
        "state_two_rdms": np.array([state.two_rdm[is_first] for state in states]),
    }


def _states(facts: list[dict[str, Any]], arrays: dict[str, np.ndarray]) -> tuple[TrialState, ...]:
    if not facts:
        return ()
    is_first, firsts = _distinct_entries(len(arrays["one_body"]))
    stored_at = (np.cumsum(is_first) - 1)[firsts]
    members = zip(facts, arrays["state_one_rdms"], arrays["state_two_rdms"], strict=True)
    return tuple(
        TrialState(**each, one_rdm=one_rdm, two_rdm=entries[stored_at]) for each, one_rdm, entries in members
    )


def load_factorization(path: PathLike) -> Factorization:
    """Read a factorization that this or any earlier release saved.

    Args:
        path: A file that `save` wrote, or the checkpoint of a fit or a search.

    Returns:
        The factorization. The file does not hold the exact integrals, but `check_origin` tells whether it
        belongs to yours.

    Raises:
        InputError: The file is missing, damaged, not a factorization, or from a newer release.
    """
    return read(path)[0]


def read(path: PathLike) -> tuple[Factorization, dict[str, str]]:
    """The factorization, and the versions of the libraries that wrote it."""
    source = Path(path).expanduser()
    if not source.is_file():
        raise InputError(f"{path}: no such file")
    try:
        metadata, arrays = _contents(source)
        settings = metadata["settings"] | ({"rho": arrays["rho"]} if "rho" in arrays else {})
        squares = tuple(arrays[name] for name in ("weights", "offsets", "signs") if name in arrays)
        fields: dict[str, Any] = {name: arrays.get(name) for name in _ARRAYS} | {
            name: metadata[name] for name in _FACTS
        }
        if "shift_matrix" in arrays:
            fields["shift"] = arrays["shift_matrix"], arrays["shift_scalar"]
        fields["states"] = _states(metadata.get("states", []), arrays)
        if "grid" in metadata:
            tables: dict[str, Any] = {name: arrays[f"grid_{name}"] for name in _GRID_ARRAYS}
            fields["grid"] = Grid(**metadata["grid"], **tables)
        report = FitReport(**metadata["report"], history=arrays["history"])
        return Factorization(**fields, report=report, settings=settings, squares=squares or None), metadata[
            "versions"
        ]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except DAMAGE as error:
        raise InputError(f"{path}: the file is damaged, cut short or not HDF5 ({error})") from error


def _contents(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with open_hdf5(path) as file:
        if not names_a_factorization(file):
            raise InputError("this is not a saved factorization; integrals are read by ft_rcdf.load")
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"its format version {version} is newer than this release reads ({FORMAT_VERSION}): "
                "upgrade ft-rcdf"
            )
        require_memory("reading it", 3.0 * sum(file[name].nbytes for name in file))
        metadata = bytes(file["metadata"][()])
        arrays = {name: np.asarray(file[name][()], "<f8") for name in file if name != "metadata"}
        if np.bytes_(file.attrs["sha256"]) != _digest(metadata, arrays).encode():
            raise InputError("the file is damaged: its content does not match its checksum")
    return json.loads(metadata), arrays


def _digest(metadata: bytes, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(metadata)
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{list(array.shape)}".encode() + array.tobytes())
    return digest.hexdigest()
