"""What each release offered must keep working as it did. Additions are free. A pin is never edited."""

import json

import pytest

import ft_rcdf
from tests import interface
from tests.helpers import ROOT, fitted, run_command

PINS = {
    path.stem.removeprefix("interface_"): json.loads(path.read_text(encoding="utf-8"))
    for path in sorted((ROOT / "tests" / "data").glob("interface_*.json"))
}
# A fit on a grid brings its own bits, so these two are None when they are left out. The last test shows
# that leaving them out still gives the first release's values for every fit that it could make.
BITS = ("coefficient_bits", "rotation_bits")


@pytest.fixture(params=PINS)
def pinned(request):
    return PINS[request.param]


@pytest.fixture(scope="module")
def names():
    return interface.python_names()


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return interface.output_keys(tmp_path_factory.mktemp("outputs"))


def test_every_class_keeps_its_members(pinned, names):
    for path, members in pinned["classes"].items():
        assert set(members) - set(names["classes"][path]) == set(), path


def test_every_call_keeps_the_order_kind_and_default_of_its_arguments(pinned, names):
    for path, released in pinned["calls"].items():
        current = names["calls"][path]
        released_names = [name for name, _, _ in released]
        kept = [argument for argument in current if argument[0] in released_names]
        for (name, kind, default), now in zip(released, kept, strict=True):
            is_left_to_the_fit = path == "ft_rcdf.estimate" and name in BITS
            assert now == [name, kind, "None" if is_left_to_the_fit else default], path

        positional = [argument for argument in released if argument[1].startswith("POSITIONAL")]
        assert current[: len(positional)] == positional, f"{path} has a new argument before an old one"
        for name, kind, default in current:
            optional = default is not None or kind.startswith("VAR_")
            assert optional or name in released_names, f"{path} requires the new argument {name}"


def test_every_command_keeps_its_flags(pinned):
    current = interface.flags()
    for command, flags in pinned["flags"].items():
        for flag, released in flags.items():
            is_left_to_the_fit = flag.removeprefix("--").replace("-", "_") in BITS
            expected = released | {"default": None} if is_left_to_the_fit else released
            # Of two plain names the last still counts, which tests/inputs/test_real_geometries.py checks.
            expected = expected | {"repeats": True} if flag == "--basis" else expected
            assert current[command].get(flag) == expected, (command, flag)


def test_every_json_key_and_table_column_is_still_there(keys):
    for release, pinned in PINS.items():
        for source, released in pinned["keys"].items():
            assert set(released) - set(keys[source]) == set(), (release, source)


def test_bits_that_are_left_out_are_those_of_the_first_release():
    first = PINS["9c755ec"]
    defaults = {name: default for name, _, default in first["calls"]["ft_rcdf.estimate"]}
    cost = ft_rcdf.estimate(fitted("h2", 2))
    printed = json.loads(run_command("estimate", "h2", "--method", "df", "--json").stdout)
    for name in BITS:
        assert getattr(cost, name) == int(defaults[name])
        assert printed[name] == first["flags"]["estimate"][f"--{name.replace('_', '-')}"]["default"]
