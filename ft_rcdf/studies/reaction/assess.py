"""`assess_reaction`: assess each species at its share, and then plan them all together."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.clock import Clock, Reporter
from ft_rcdf._support.files import PathLike, guard
from ft_rcdf._support.options import JudgeName, checked
from ft_rcdf.classical import choice
from ft_rcdf.errors import InputError, warn
from ft_rcdf.estimation.algorithm.sought import Given
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.rendering.plain import plain
from ft_rcdf.studies.assessment.assess import assess
from ft_rcdf.studies.assessment.result import Assessment
from ft_rcdf.studies.reaction.result import Reaction, reaction_of
from ft_rcdf.studies.reaction.saved import ReactionFile, ReactionRecord
from ft_rcdf.studies.reaction.shares import accuracy_for, order_of, time_shares
from ft_rcdf.studies.reaction.species import Species, distinct_species, imbalances, side_names

# A resumed reaction cannot change these. Each species' search says so too, but only once its turn has come.
_FIXED = ("accuracy", "error", "judge")


def assess_reaction(
    reactants: Sequence[Hamiltonian],
    products: Sequence[Hamiltonian],
    accuracy: float = 6e-4,
    max_time: float = 600,
    judge: JudgeName = "auto",
    *,
    error: float = 1e-3,
    confidence: float = 0.95,
    name: str | None = None,
    names: Sequence[str] | None = None,
    save: PathLike | None = None,
    resume: bool = False,
    progress: Reporter | None = None,
    **options: Any,
) -> Reaction:
    """Find the cheapest circuits that keep a reaction energy or a barrier, and cost the whole algorithm.

    Each species is the lowest state with its Hamiltonian's electrons and spin. One that is listed twice is
    calculated once, and its errors count twice. For a barrier, the product is the transition state.

    Args:
        reactants: Their exact integrals, as `load` returns them.
        products: The same.
        accuracy: The largest error, in Hartree, that the operators together may have in the reaction energy.
        max_time: The time budget of all species together, in seconds.
        judge: The classical method that gives the energy and measures its errors, as in `assess`. "auto"
            chooses for each species, and there is a warning if the choices differ.
        error: The error of phase estimation in the reaction energy, in Hartree. It comes on top.
        confidence: The least probability that the result lies within it.
        name: What the report calls the reaction. The default is its equation.
        names: One for each reactant and then each product. The default is its formula, if that is known.
        save: A file in which to keep the reaction, for `load_assessment`. While a species is assessed, its
            files lie beside it. An earlier reaction of that name gets a numbered one, unless it is resumed.
        resume: Whether to go on from those files, if they exist.
        progress: A function that is called with the share of the time that is used, from 0 to 1, and a line
            of status.
        **options: Any other arguments of `assess` but `spins`, such as `scheduler` or `seed`. They apply to
            every species.

    Returns:
        The energy, its errors and its costs. A result that misses the accuracy is returned too, so check its
        `qualified`.

    Warns:
        InputWarning: The atoms, the electrons or the active spaces of the two sides do not balance, or the
            species had different judges.
    """
    pairs = distinct_species(reactants, products, names)
    species = [each for each, _ in pairs]
    if not isinstance(name, str | None):
        raise InputError(f"name must be text, not {type(name).__name__}")
    # A slip in these must not surface only after the first species.
    limits = {"accuracy": accuracy, "max_time": max_time, "error": error, "confidence": confidence}
    settings: dict[str, Any] = {each: checked(each, value) for each, value in limits.items()}
    settings["judge"] = one_of("judge", judge, choice.JUDGES)
    own_options = _options_by_species(options, species)
    for _, hamiltonian in pairs:
        choice.check_judge(hamiltonian, judge)
    settings |= {each: value for each, value in options.items() if each != "scheduler"}
    title = name or " → ".join(side_names(species))
    record = ReactionRecord(title, species, [None] * len(species), plain(settings))
    file = _opened(save, resume, record)
    for clause in imbalances(species):
        warn(clause)

    clock = Clock(max_time, progress)
    earlier_seconds = record.seconds
    done: dict[int, Assessment] = {}
    for place in order_of(species):
        # A search can only be resumed at the accuracy that it began with.
        share = record.shares[place] or accuracy_for(place, species, done, accuracy)
        record.shares[place] = share
        if file is not None:
            file.write()
        done[place] = assess(
            pairs[place][1],
            share,
            time_shares(species)[place] * max_time,
            judge=judge,
            error=error,
            confidence=confidence,
            name=species[place].name,
            save=None if file is None else file.unpack(place),
            resume=resume,
            progress=_named(clock, species[place].name),
            **own_options[place],
        )
        record.seconds = earlier_seconds + clock.seconds
        if file is not None:
            file.take_in(place)
    clock.tell("planning all species together")
    result = reaction_of(record, [done[place] for place in range(len(species))])
    for clause in result.unlike_judges:
        warn(clause)
    return result


def with_source(result: Reaction, source: Mapping[str, Any], save: PathLike | None) -> Reaction:
    """Note where the integrals came from, in the result and in the file that it was saved to."""
    record = replace(result.record, source=plain(source))
    if save is not None:
        replace(ReactionFile.read(Path(save).expanduser()), record=record).write()
    return replace(result, record=record)


def _named(clock: Clock, name: str) -> Reporter:
    return lambda _, status: clock.tell(f"{name}: {status}")


def _options_by_species(options: Mapping[str, Any], species: Sequence[Species]) -> list[dict[str, Any]]:
    """The checked options of `assess`. Of a figure that is given by 2S, each species gets its own spin's."""
    if "spins" in options:
        raise InputError("each species has its own spin, so give that to load as spin, and leave out spins")
    known = inspect.signature(assess).parameters.keys() - {"hamiltonian"}
    if unknown := sorted(options.keys() - known):
        raise InputError(f"assess_reaction takes the options of assess, and {unknown[0]!r} is none of them")
    spins = sorted({each.spin for each in species})
    given = Given.checked(
        spins, options.get("strategy", "auto"), options.get("overlap"), options.get("separation"), None
    )
    return [
        {**options, "overlap": given.overlaps.get(each.spin), "separation": given.separations.get(each.spin)}
        for each in species
    ]


def _opened(save: PathLike | None, resume: bool, record: ReactionRecord) -> ReactionFile | None:
    """The file to keep the reaction in. If it is resumed, the record takes over its shares and its time."""
    if save is None:
        if resume:
            raise InputError("resume needs save, the file to go on from")
        return None
    guard(save, "saved reaction")
    file = ReactionFile(Path(save).expanduser(), record)
    if file.path.exists() and file.path.stat().st_size:
        earlier = ReactionFile.read(file.path)
        if resume:
            _require_same_reaction(earlier, record)
            record.shares, record.seconds = earlier.record.shares, earlier.record.seconds
            return replace(earlier, record=record)
        earlier.set_aside()
    for place in range(len(record.species)):
        for path in file.working_files(place).values():
            if path.exists():
                raise InputError(f"{path} is in the way of a working file of {save}: move or remove it")
    return file


def _require_same_reaction(earlier: ReactionFile, record: ReactionRecord) -> None:
    before, now = (
        [(one.identity, one.coefficient) for one in each.species] for each in (earlier.record, record)
    )
    if before != now:
        raise InputError(
            f"{earlier.path} holds a reaction of other integrals, electrons or coefficients, or in another "
            "order, so it cannot be resumed"
        )
    for name in _FIXED:
        if (saved := earlier.record.settings[name]) != record.settings[name]:
            raise InputError(f"cannot resume with another {name}: the file has {saved!r}")
