"""INPUT: what kind of thing it names, and that thing, read once."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Any

import ft_rcdf
from ft_rcdf._support.saved import saved_kind
from ft_rcdf.cli.arguments import InputKind, Typed
from ft_rcdf.cli.cache import scf_cache
from ft_rcdf.cli.options import LOAD
from ft_rcdf.cli.output import waiting
from ft_rcdf.errors import InputError, warn

# Why an option does not go with an INPUT of this kind.
_CAUSES = {
    "integrals": "applies only when INPUT is a saved factorization or plan",
    "saved factorization": (
        "needs the integrals as INPUT; name the saved factorization with --start, or --save and --resume"
    ),
    "saved plan": "needs the integrals as INPUT, and does not apply to a saved plan",
}


class Source:
    """A command's INPUT. Its kind is known at once, and its content is read when it is first needed."""

    def __init__(self, name: str, typed: Typed, accepted: Collection[InputKind]) -> None:
        """Recognize INPUT, and check that the command and each typed option can take it."""
        self.name = name
        self.kind = _kind_of(name, accepted)
        self._typed = typed
        if self.kind not in accepted:
            raise InputError(f"{name} is a {self.kind}, which this command does not read; measure does")
        unsuited = [each for each in typed if self.kind not in typed.options[each].inputs]
        if self.kind == "folder of results":
            typed.ignore(sorted(unsuited), "INPUT is a folder of results")
            return
        typed.refuse(unsuited, _CAUSES[self.kind])
        if not self.has_integrals:
            typed.refuse(LOAD, f"applies to integrals, and INPUT is a {self.kind}")

    @property
    def has_integrals(self) -> bool:
        return self.kind == "integrals" or "integrals" in self._typed

    @cached_property
    def fit(self) -> ft_rcdf.Factorization | None:
        """INPUT, if it is a saved factorization."""
        return ft_rcdf.load_factorization(self.name) if self.kind == "saved factorization" else None

    @cached_property
    def hamiltonian(self) -> ft_rcdf.Hamiltonian | None:
        """The exact integrals, from INPUT or from --integrals. This may run Hartree-Fock."""
        if not self.has_integrals:
            return None
        name = self._typed.get("integrals", self.name)
        options = self._typed.among(LOAD)
        if self.fit is None:
            return _loaded(name, options)
        if "spin" not in options:
            options = {"num_alpha": self.fit.num_alpha, "num_beta": self.fit.num_beta} | options
        hamiltonian = _loaded(name, options)
        try:
            ft_rcdf.check_origin(hamiltonian, self.fit)
        except InputError as error:
            raise InputError(f"{self.name} does not go with {name}: {error}") from error
        return hamiltonian

    def integrals(self) -> ft_rcdf.Hamiltonian:
        """The exact integrals, or else the approximate ones of a saved factorization."""
        if self.hamiltonian is not None:
            return self.hamiltonian
        if self.fit is None:
            raise InputError(f"a {self.kind} holds no state: name the molecule with --integrals")
        warn("INPUT is a saved factorization, so errors are relative to its approximation")
        return self.fit.to_hamiltonian()


def _loaded(name: str, options: dict[str, Any]) -> ft_rcdf.Hamiltonian:
    """`load`, which can take minutes, with a sign of life. Only a geometry takes a basis set."""
    if "basis" not in options:
        with waiting(f"loading {Path(name).name}"):
            return ft_rcdf.load(name, **options)
    with scf_cache() as folder, waiting(f"running Hartree-Fock on {Path(name).name}") as progress:
        return ft_rcdf.load(name, **options, cache=folder, progress=progress)


def _kind_of(name: str, accepted: Collection[InputKind]) -> InputKind:
    """A built-in name wins over a file of that name, but not over results that the command can read."""
    from ft_rcdf.inputs.builtin import builtin

    path = Path(name).expanduser()
    if (path / "plan.json").is_file() and ("folder of results" in accepted or not builtin(name)):
        return "folder of results"
    if builtin(name) or not path.is_file():
        return "integrals"
    kind = saved_kind(path)
    if kind == "saved reaction":
        raise InputError(
            f"{name} is a saved reaction: assess-reaction goes on from it by --save and --resume"
        )
    return kind or "integrals"
