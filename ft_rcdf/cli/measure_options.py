"""The options of `ft-rcdf measure`, and which of them go together."""

from __future__ import annotations

from typing import Literal

from ft_rcdf._support.checks import shot_count
from ft_rcdf._support.options import choice
from ft_rcdf.cli.arguments import Option, Typed, only_for, switch
from ft_rcdf.cli.factorize import check_new_fit
from ft_rcdf.cli.options import EVERY_INPUT, FIT, NEW_FIT, SEED, file_or
from ft_rcdf.cli.source import Source
from ft_rcdf.errors import InputError

LAYOUT = {
    "order": Option(str, "interleaved (the default) or blocked.", default="interleaved"),
    "gate_set": Option(str, "sqrt_iswap, cz or sycamore."),
    "device": Option(str, "sycamore, rainbow, weber or willow_pink."),
    "calibration": Option(
        str, "Choose the qubits by this Cirq JSON calibration, or by none.", rule=file_or("none"), reads=True
    ),
}
_SHOT_FIT = {
    "optimize": switch("Fit the bases for the fewest shots in the states of --match (cisd)."),
    "accuracy": Option(float, "The bias that --optimize may have; 0.0003 by default."),
    "layers": Option(int, "The most layers of Givens gates, for --optimize."),
}
# What `fit_for_shots` takes as it is typed.
SHOT_FIT_SETTINGS = ("accuracy", "layers", "leaves", "max_time", "seed")
_RUN = {
    "state": Option(
        str,
        "exact (the default if it can be run), hf, or a Cirq JSON circuit.",
        rule=file_or("exact", "hf"),
        reads=True,
    ),
    "root": Option(int, "Which exact state of the spin: 0 (the default) is the lowest.", default=0),
    "shots": Option(
        float,
        "The budget, such as 1e6; 300000 by default.",
        default=300_000,
        rule=lambda _, value: shot_count(value, 2),
    ),
    "allocation": Option(
        str, "weights (the default), uniform, optimal, pilot, or trial (that of --optimize).", "weights"
    ),
    "proxy": Option(
        str,
        "The state for optimal and --fff: hf (the default) or exact.",
        default="hf",
        rule=choice(Literal["hf", "exact"]),
    ),
    "fff": switch("Lower the variance by fluid fermionic fragments."),
    "error": Option(float, "Report the shots for this error; 0.001 by default.", default=1e-3),
    "postselect": switch("Discard shots with wrong electron counts.", inputs=EVERY_INPUT),
    "correct": Option(
        str,
        "readout, determinant, both with a comma, or none.",
        many="commas",
        rule=choice(Literal["readout", "determinant", "none"]),
        inputs=EVERY_INPUT,
    ),
    "determinant_circuit": Option(
        str,
        "A Cirq JSON circuit of the Hartree-Fock state, for --correct determinant.",
        rule=file_or(),
        reads=True,
    ),
    "noisy": switch("Predict and simulate with the noise of --device."),
    "sample": Option(bool, "Simulate the shots (the default).", True, flags=("--sample/--no-sample",)),
    "export": Option(str, "Write the circuits and shots to this folder instead.", writes="empty folder"),
    "reverse_bits": switch("The results have Qiskit's bit order.", inputs=EVERY_INPUT),
}
MEASURE = {
    **FIT,
    # The seed is also the simulator's, so a saved INPUT takes it.
    **SEED,
    **LAYOUT,
    **only_for(("integrals",), _SHOT_FIT),
    **_RUN,
}


def is_sampled(typed: Typed) -> bool:
    return bool(typed.value("sample")) and "export" not in typed


def corrections(typed: Typed) -> set[str]:
    """The names that --correct lists."""
    names = set(typed.get("correct", ()))
    if "none" in names and len(names) > 1:
        raise InputError("--correct takes none alone, or readout, determinant or both")
    return names - {"none"}


def check_together(source: Source, typed: Typed) -> None:
    """Refuse, or warn of, each option that the others leave without a use."""
    if "optimize" in typed:
        used = {*SHOT_FIT_SETTINGS, "match", "spins"}
        typed.refuse([*(name for name in NEW_FIT if name not in used), "fff"], "does not apply to --optimize")
    else:
        typed.refuse(_SHOT_FIT, "needs --optimize")
        if typed.get("allocation") == "trial" and source.kind != "saved plan":
            raise InputError("--allocation trial needs --optimize, or its saved plan as INPUT")
        check_new_fit(source, typed, uses_seed=is_sampled(typed))
    if "noisy" in typed and typed.get("device", "sycamore") == "sycamore":
        raise InputError("--noisy needs a --device with noise data: rainbow, weber or willow_pink")
    if "determinant" not in corrections(typed):
        typed.refuse(["determinant_circuit"], "needs --correct determinant")
    if typed.get("allocation") == "pilot":
        typed.refuse(["export"], "cannot wait for the pilot run of --allocation pilot")
    if "export" in typed and typed.get("sample"):
        typed.ignore(["sample"], "--export leaves the shots to a device")
    if "fff" not in typed and typed.get("allocation") != "optimal":
        typed.ignore(["proxy"], "only --fff and --allocation optimal use it")
    typed.ignore(["reverse_bits"], "it is for a folder of results as INPUT")
