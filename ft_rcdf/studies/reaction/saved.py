"""The file of a reaction. docs/file-format.md defines it.

Each species is assessed in working files beside it, which it takes in once that species is done. So a
finished reaction is one file.
"""

from __future__ import annotations

import hashlib
import io
import json
import tempfile
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ft_rcdf._support.files import atomic_file
from ft_rcdf._support.saved import DAMAGE, REACTION_FORMAT, open_hdf5
from ft_rcdf.errors import InputError, warn
from ft_rcdf.studies.assessment.assess import load_assessment
from ft_rcdf.studies.assessment.result import Assessment
from ft_rcdf.studies.reaction.species import Species
from ft_rcdf.studies.search.destination import free_name

FORMAT_VERSION = 1
# The endings of the two files that `assess` keeps.
_ENDINGS = ("", ".thc")


@dataclass
class ReactionRecord:
    """All that a reaction knows beside its species' assessments.

    Attributes:
        name: As in `Reaction`, like `settings`, `source` and `seconds`.
        species: Reactants first.
        shares: Each one's accuracy in Hartree, or None if its search has not begun.
    """

    name: str
    species: list[Species]
    shares: list[float | None]
    settings: dict[str, Any]
    source: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0


@dataclass
class ReactionFile:
    """The record, with the bytes of each finished species' files by their names in this one."""

    path: Path
    record: ReactionRecord
    members: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> ReactionFile:
        try:
            with open_hdf5(path) as file:
                if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                    raise InputError(
                        f"its format version {version} is newer than this release reads ({FORMAT_VERSION}): "
                        "upgrade ft-rcdf"
                    )
                members = {name: file[name][()].tobytes() for name in file}
                if np.bytes_(file.attrs["sha256"]) != _digest(members).encode():
                    raise InputError("the file is damaged: its content does not match its checksum")
            data = json.loads(members.pop("metadata"))
            record = ReactionRecord(**data | {"species": [Species(**each) for each in data["species"]]})
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        except DAMAGE as error:
            raise InputError(f"{path}: the file is damaged or cut short ({error})") from error
        return cls(path, record, members)

    def write(self) -> None:
        members = self.members | {"metadata": json.dumps(asdict(self.record)).encode()}
        # HDF5 does not recover from a failed write, so the file is put together in memory.
        image = io.BytesIO()
        with h5py.File(image, "w", libver=("v110", "v110")) as file:
            file.attrs["format"] = np.bytes_(REACTION_FORMAT)
            file.attrs["format_version"] = FORMAT_VERSION
            file.attrs["sha256"] = np.bytes_(_digest(members))
            for name, content in members.items():
                file.create_dataset(name, data=np.frombuffer(content, np.uint8), track_times=False)
        with atomic_file(self.path, "saved reaction") as stream:
            stream.write(image.getbuffer())

    def working_files(self, place: int) -> dict[str, Path]:
        """By their names in this file. The first is the one that `assess` is to save to."""
        names = [f"species{place + 1}{ending}" for ending in _ENDINGS]
        return {name: Path(f"{self.path}.{name}") for name in names}

    def unpack(self, place: int) -> Path:
        """Put out a species' working files. One that is there already is the newer."""
        files = self.working_files(place)
        for name, path in files.items():
            if name in self.members and not path.exists():
                with atomic_file(path, "saved factorization") as stream:
                    stream.write(self.members[name])
        return next(iter(files.values()))

    def take_in(self, place: int) -> None:
        files = {name: path for name, path in self.working_files(place).items() if path.exists()}
        self.members |= {name: path.read_bytes() for name, path in files.items()}
        self.write()
        for path in files.values():
            path.unlink()

    def set_aside(self) -> None:
        """Make room for a new reaction under this name, and lose nothing of this one."""
        kept = ReactionFile(free_name(self.path), self.record)
        self.path.rename(kept.path)
        for place in range(len(self.record.species)):
            for name, path in self.working_files(place).items():
                if path.exists():
                    path.rename(kept.working_files(place)[name])
        warn(f"{self.path} held an earlier reaction, which is now in {kept.path}")

    def assessments(self) -> list[Assessment]:
        found = []
        for place, species in enumerate(self.record.species):
            name = next(iter(self.working_files(place)))
            if name not in self.members:
                raise InputError(
                    f"{self.path} holds a reaction that was interrupted before {species.name} was assessed: "
                    "call assess_reaction with the same arguments and resume=True"
                )
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / name
                path.write_bytes(self.members[name])
                found.append(load_assessment(path))
        return found


def _digest(members: dict[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name, content in sorted(members.items()):
        digest.update(f"{name}[{len(content)}]".encode() + content)
    return digest.hexdigest()
