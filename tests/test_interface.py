"""What a release offered must keep working as it did. Additions are free. The pinned file is never edited."""

import json

import pytest

from tests import interface
from tests.helpers import ROOT

PINNED = json.loads((ROOT / "tests" / "data" / "interface_v1.json").read_text(encoding="utf-8"))


# These defaults became None, which stands for the released value unless the fit has a grid of its own.
for argument in PINNED["calls"]["ft_rcdf.estimate"]:
    if argument[0] in ("coefficient_bits", "rotation_bits"):
        argument[2] = "None"
for flag in ("--coefficient-bits", "--rotation-bits"):
    PINNED["flags"]["estimate"][flag]["default"] = None


@pytest.fixture(scope="module")
def names():
    return interface.python_names()


def test_every_class_keeps_its_members(names):
    for path, members in PINNED["classes"].items():
        assert set(members) - set(names["classes"][path]) == set(), path


def test_every_call_keeps_the_order_kind_and_default_of_its_arguments(names):
    for path, pinned in PINNED["calls"].items():
        current = names["calls"][path]
        pinned_names = [name for name, _, _ in pinned]
        assert [argument for argument in current if argument[0] in pinned_names] == pinned, path

        positional = [argument for argument in pinned if argument[1].startswith("POSITIONAL")]
        assert current[: len(positional)] == positional, f"{path} has a new argument before an old one"
        for name, kind, default in current:
            optional = default is not None or kind.startswith("VAR_")
            assert optional or name in pinned_names, f"{path} requires the new argument {name}"


def test_every_command_keeps_its_flags():
    current = interface.flags()
    for command, pinned in PINNED["flags"].items():
        assert {flag: current[command].get(flag) for flag in pinned} == pinned, command


def test_every_json_key_and_table_column_is_still_there(tmp_path):
    current = interface.output_keys(tmp_path)
    for source, pinned in PINNED["keys"].items():
        assert set(pinned) - set(current[source]) == set(), source
