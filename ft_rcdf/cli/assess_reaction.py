"""`ft-rcdf assess-reaction`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import typer

import ft_rcdf
from ft_rcdf.cli.arguments import Option, Typed, flag_of
from ft_rcdf.cli.assess import ARGUMENTS, REPORTS
from ft_rcdf.cli.command import command_without_input
from ft_rcdf.cli.options import LOAD
from ft_rcdf.cli.output import progress_bar, show
from ft_rcdf.cli.searches import check_search
from ft_rcdf.cli.source import Source
from ft_rcdf.errors import InputError

_SIDES = {
    "reactant": Option(
        str, "A file or a name, as INPUT of assess; may be repeated.", many="repeated", reads=True
    ),
    "product": Option(str, "The same; for a barrier, the transition state.", many="repeated", reads=True),
}
# The options of `load` that may differ among the species.
_OWN = {
    name: replace(LOAD[name], help=f"{what}: one for all species, or one each as in 0,1.", many="commas")
    for name, what in {
        "charge": "The charge, in place of the file's",
        "spin": "The unpaired electrons, 2S",
        "num_alpha": "The alpha electrons",
        "num_beta": "The beta electrons",
        "active_orbitals": "The active orbitals",
        "active_electrons": "The active electrons",
    }.items()
}
_ARGUMENTS = {name: option for name, option in ARGUMENTS.items() if name != "spins"} | {
    "accuracy": Option(float, "The operators' largest error in the reaction energy; 0.0006 Ha by default."),
    "name": Option(str, "What the report calls the reaction; by default its equation."),
    "save": Option(str, "Keep the reaction in this file, with checkpoints.", writes="saved reaction"),
}


@command_without_input({**_SIDES, **LOAD, **_OWN, **_ARGUMENTS, "output": REPORTS})
def assess_reaction(typed: Typed) -> None:
    """From reactants and products to a checked cost of a reaction energy or a barrier.

    A list with a value for each species has the reactants first, in the order of their flags.
    """
    check_search(typed)
    sources = _sources(typed)
    hamiltonians = [source.integrals() for source in sources]
    count = len(typed["reactant"])
    with progress_bar("assessing") as update:
        result = ft_rcdf.assess_reaction(
            hamiltonians[:count],
            hamiltonians[count:],
            **typed.among(_ARGUMENTS),
            names=[Path(source.name).name for source in sources],
            progress=update,
        )

    from ft_rcdf.studies.reaction.assess import with_source

    inputs = {side: [Path(name).name for name in typed[side]] for side in _SIDES}
    result = with_source(result, {"options": inputs | typed.among(LOAD)}, typed.get("save"))
    for path in typed.get("output", []):
        result.write(path)
    if "json" in typed:
        show(typed, result.to_dict(), [])
    else:
        typer.echo(result.summary())


def _sources(typed: Typed) -> list[Source]:
    """One for each flag. A species that is named twice with the same options is read once."""
    if not all(side in typed for side in _SIDES):
        raise InputError("a reaction needs at least one --reactant and one --product")
    names = [*typed["reactant"], *typed["product"]]
    lists = typed.among(_OWN)
    for option, values in lists.items():
        if len(values) not in (1, len(names)):
            raise InputError(
                f"{flag_of(option)} has {len(values)} values: give one for all species, or {len(names)}, "
                "reactants first"
            )
    known: dict[tuple[object, ...], Source] = {}
    sources = []
    for place, name in enumerate(names):
        own = {option: values[place % len(values)] for option, values in lists.items()}
        options = Typed(LOAD, {})
        options.update(typed.among(LOAD) | own)
        source = Source(name, options, ("integrals", "saved factorization"))
        sources.append(known.setdefault((name, *own.values()), source))
    return sources
