"""A reaction as plain data, and the section that lets a reader repeat it."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ft_rcdf.rendering.blocks import Section
from ft_rcdf.rendering.plain import plain
from ft_rcdf.studies.assessment.report import data, provenance, words
from ft_rcdf.studies.reaction.findings import ReactionFindings
from ft_rcdf.studies.reaction.species import side_names, sides


def command(findings: ReactionFindings) -> str:
    """The shell command that repeats a reaction, or the Python call if it was not made by a command."""
    record = findings.record
    is_named = record.name != " → ".join(side_names(record.species))
    settings = record.settings | {"name": record.name if is_named else None}
    if "options" in record.source:
        return provenance.shell_command(["assess-reaction"], record.source["options"] | settings)
    lists = [
        "[" + ", ".join(f"species{record.species.index(each) + 1}" for each in side) + "]"
        for side in sides(record.species)
    ]
    return provenance.python_call("assess_reaction", lists, settings)


def repetition(findings: ReactionFindings) -> Section:
    inputs = [
        (f"species {place}", f"{each.name}, {each.num_alpha} α and {each.num_beta} β, {each.fingerprint}")
        for place, each in enumerate(findings.record.species, start=1)
    ]
    opening = f"The assessment took {findings.seconds:,.0f} seconds. This repeats it, for the species below."
    versions = findings.species[0].versions
    return provenance.settings_section(opening, command(findings), inputs, findings.settings, versions)


def references(findings: ReactionFindings) -> list[str]:
    return list(dict.fromkeys(text for each in findings.species for text in provenance.references(each)))


def plain_data(findings: ReactionFindings) -> dict[str, Any]:
    names = "qualified why_unqualified name energy total_error uncertainty interval coefficients caveats"
    record = findings.record
    species = [
        asdict(own) | data.plain_data(each)
        for own, each in zip(record.species, findings.species, strict=True)
    ]
    return plain(
        {name: getattr(findings, name) for name in names.split()}
        | {
            "energy_kcal_per_mol": words.KCAL_PER_MOL * findings.energy,
            "algorithm": data.algorithm_data(findings.algorithm),
            "repeat": data.algorithm_data(findings.repeat),
            "physical": findings.physical,
            "hardware": findings.hardware.to_dict("records"),
            "species": species,
            "settings": record.settings,
            "source": record.source,
            "command": command(findings),
            "citations": references(findings),
            "seconds": record.seconds,
        }
    )
