"""What a saved plan and a folder of jobs share: a JSON record with a format, a version and an estimator."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import cirq

from ft_rcdf._support.checks import flag, frozen_array, whole_number
from ft_rcdf._support.options import checked
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.estimator import Estimator

Content = TypeVar("Content")


def read_record(
    path: Path, parse: Callable[[dict[str, Any]], Content], *, name: str, newest: int, writer: str
) -> Content:
    """Parse a file that `writer` wrote in the format of this name, in a version up to `newest`."""
    record = read_json(path)
    if not isinstance(record, dict) or record.get("format") != name:
        raise InputError(f"{path} was not written by {writer}")
    try:
        if record["format_version"] <= newest:
            return parse(record)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error})") from error
    raise InputError(f"{path} has a newer format than this release reads: upgrade ft-rcdf")


def read_json(path: Path) -> Any:
    """Plain JSON or Cirq's."""
    # The import teaches Cirq's reader the types of Google's gates and of the Quantum Engine's results.
    import cirq_google  # noqa: F401

    try:
        return cirq.read_json(json_text=json.dumps(json.loads(path.read_bytes())))
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is missing or damaged ({error})") from error


def estimator_of(record: dict[str, Any]) -> Estimator:
    """From a file's record, which holds its fields by their names."""
    linear = frozen_array("linear", record["linear"], (None, None))
    cores = frozen_array("cores", record["cores"], (*linear.shape, linear.shape[1]))
    constant = float(frozen_array("constant", record["constant"], ()))
    order = checked("order", record["order"])
    electrons = None
    if record["electrons"] is not None:
        if len(record["electrons"]) != 2:
            raise InputError("electrons must be the α and the β count")
        alpha, beta = (whole_number("electrons", count, 0, linear.shape[1]) for count in record["electrons"])
        electrons = (alpha, beta)
    return Estimator(constant, linear, cores, order, electrons, flag("shifted", record["shifted"]))
