"""`ft-rcdf optimize`."""

from __future__ import annotations

import ft_rcdf
from ft_rcdf._support.options import SearchEncoding, SearchMethod, choice
from ft_rcdf.cli.arguments import Option, Typed
from ft_rcdf.cli.command import command
from ft_rcdf.cli.cost_files import write_results
from ft_rcdf.cli.costs import POINTER_TO_ASSESS, cost_blocks, cost_record, physical_record
from ft_rcdf.cli.factorize import describe_states
from ft_rcdf.cli.options import CANDIDATES, HARDWARE, RESULT_FILES, SEARCH
from ft_rcdf.cli.output import progress_bar, show
from ft_rcdf.cli.searches import check_search, search_blocks, verdict_record
from ft_rcdf.cli.source import Source
from ft_rcdf.errors import InputError, warn
from ft_rcdf.rendering.blocks import Paragraph

_ARGUMENTS = {
    **SEARCH,
    "max_time": Option(float, "The budget in seconds; 1800 by default."),
    "amplify": Option(
        bool, "Count with spectrum amplification (the default).", True, flags=("--amplify/--no-amplify",)
    ),
    "method": Option(str, "dfthc (the default), or rcdf for orthonormal leaves.", rule=choice(SearchMethod)),
    "encoding": Option(
        str, "shared (the default), or onehot for a far cheaper circuit.", rule=choice(SearchEncoding)
    ),
}
_TRADEOFF = Option(
    str,
    "Write the winner's Toffolis against qubits to this .png, .pdf, .svg, .csv, .md or .tex file.",
    writes="table",
)
_UNMATCHED = Paragraph(
    "Only this one energy was checked, and it selected the fit. To keep states and gaps, add --spins."
)


@command({**_ARGUMENTS, **HARDWARE, "tradeoff": _TRADEOFF, **RESULT_FILES, **CANDIDATES})
def optimize(source: Source, typed: Typed) -> None:
    """Search for the fewest Toffolis that meet an accuracy."""
    from ft_rcdf.estimation.search_record import record_of

    check_search(typed)
    hamiltonian = source.integrals()
    with progress_bar("searching") as update:
        best = ft_rcdf.optimize(hamiltonian, **typed.among(_ARGUMENTS), progress=update)
    search = record_of(best)
    assert search is not None
    cost = ft_rcdf.estimate(best, as_searched=True)
    record = cost_record(best, cost) | verdict_record(search)
    try:
        record |= physical_record(cost, typed)
    except InputError as refusal:
        # The search may have taken long, so its result is still shown.
        warn(f"there is no physical cost: {refusal}")
    if not search.qualified:
        warn(best.report.reason)
    whole = record | {"search": best.report.search}
    states = [_UNMATCHED] if search.goal.spins is None else describe_states(best)
    found = search_blocks(search, "candidates" in typed)
    show(typed, whole, [*found, *cost_blocks([record]), *states, POINTER_TO_ASSESS])
    write_results(typed.get("output", []), whole, [record])
    if "tradeoff" in typed:
        amplify = search.goal.amplify
        table = ft_rcdf.qubit_tradeoff(
            best, cost.error, search.goal.encoding, amplify=amplify, **search.bits._asdict()
        )
        ft_rcdf.write_table(table, typed["tradeoff"])
