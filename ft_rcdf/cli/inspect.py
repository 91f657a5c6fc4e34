"""`ft-rcdf inspect`."""

from __future__ import annotations

from dataclasses import asdict

import ft_rcdf
from ft_rcdf.cli import measure_report
from ft_rcdf.cli.arguments import Typed
from ft_rcdf.cli.command import command
from ft_rcdf.cli.factorize import FIT_ROWS, describe, fit_record
from ft_rcdf.cli.options import CANDIDATES
from ft_rcdf.cli.output import Record, attributes, show, waiting
from ft_rcdf.cli.searches import search_blocks
from ft_rcdf.cli.source import Source
from ft_rcdf.rendering.blocks import Block, Items, Paragraph, Row, Table, records_table

# In Hartree: the error for which the shots of a saved plan's fits are shown.
_SHOT_ERROR = 1e-3
_COMMON = "num_orbitals num_alpha num_beta constant fingerprint"
_ROWS: list[Row] = [
    ("read as", "format", ""),
    ("orbitals", "num_orbitals", ""),
    ("α electrons", "num_alpha", ""),
    ("β electrons", "num_beta", ""),
    ("core energy (Ha)", "constant", ".10f"),
    ("trace of h (Ha)", "one_body_trace", ".10f"),
    ("two-body norm ‖V‖", "two_body_norm", ".10f"),
    ("two-body rank above 1e-8", "two_body_rank", ""),
    ("lowest two-body eigenvalue", "lowest_eigenvalue", ".2e"),
    ("reference determinant (Ha)", "reference_energy", ".8f"),
    ("it breaks symmetry", "breaks_symmetry", ""),
    ("symmetric determinant (Ha)", "symmetric_energy", ".8f"),
    *FIT_ROWS,
    ("fingerprint of the integrals", "fingerprint", ".16"),
]


@command(CANDIDATES, accepts=("integrals", "saved factorization", "saved plan"))
def inspect(source: Source, typed: Typed) -> None:
    """Show what was understood of an input, or what a saved file holds."""
    if source.fit is not None:
        record, blocks = _saved_fit(source.name, source.fit, typed)
    elif source.kind == "saved plan":
        record, blocks = _saved_plan(source.name, typed)
    else:
        record, blocks = _integrals(source, typed)
    shown = dict(record)
    if record.get("breaks_symmetry") is not None:
        shown["breaks_symmetry"] = "yes" if record["breaks_symmetry"] else "no"
    if record["num_alpha"] is None:
        blocks.insert(
            0, Paragraph("The electron counts are unknown. Energies need --num-alpha and --num-beta.")
        )
    show(typed, record, [records_table(_ROWS, {"": shown}), *blocks])


def _integrals(source: Source, typed: Typed) -> tuple[Record, list[Block]]:
    from ft_rcdf.inputs.loading import kind_of

    typed.ignore(CANDIDATES, "INPUT is not a saved search")
    hamiltonian = source.integrals()
    with waiting("finding the Hartree-Fock determinant and the rank of the integrals"):
        inspection = ft_rcdf.inspect(hamiltonian)
    return {"format": kind_of(source.name)} | asdict(inspection), _evidence(inspection)


def _evidence(inspection: ft_rcdf.Inspection) -> list[Block]:
    from ft_rcdf.classical.evidence import figure_text
    from ft_rcdf.classical.inspection import NOTHING_STATED

    rows = [
        [check.quantity, figure_text(check.stated), figure_text(check.found), check.outcome]
        for check in inspection.checks
    ]
    table = Table(["checked", "stated", "found", "outcome"], "lrrl", rows)
    blocks: list[Block] = [table if rows else Paragraph(NOTHING_STATED)]
    notes = [f"{check.quantity}: {check.note}" for check in inspection.checks if check.note]
    if notes or inspection.guesses:
        blocks.append(Items([*notes, *inspection.guesses]))
    return blocks


def _saved_fit(path: str, fit: ft_rcdf.Factorization, typed: Typed) -> tuple[Record, list[Block]]:
    from ft_rcdf import storage
    from ft_rcdf.estimation.search_record import record_of

    versions = storage.read(path)[1]
    record: Record = {"format": "saved factorization", "versions": versions}
    record |= attributes(fit, _COMMON) | fit_record(fit) | {"search": fit.report.search}
    blocks: list[Block] = [
        *describe(fit),
        Paragraph(f"Written by {', '.join(map(' '.join, versions.items()))}."),
    ]
    search = record_of(fit)
    if search is None:
        typed.ignore(CANDIDATES, "INPUT is not a saved search")
        return record, blocks
    if search.was_interrupted:
        # The report of a killed search may describe its best fit so far, which did converge.
        record["converged"] = False
    return record, [*search_blocks(search, "candidates" in typed), *blocks]


def _saved_plan(path: str, typed: Typed) -> tuple[Record, list[Block]]:
    typed.ignore(CANDIDATES, "the fits of a saved plan are always listed")
    plan = ft_rcdf.measurement.load_plan(path)
    alpha, beta = plan.estimator.electrons or (None, None)
    record: Record = {"format": "saved plan", "num_alpha": alpha, "num_beta": beta}
    record |= measure_report.search_record(plan) | measure_report.plan_record(plan)
    return record, [
        *measure_report.measurement_blocks(record),
        *measure_report.search_blocks(plan, _SHOT_ERROR),
    ]
