import ast

import pytest

import ft_rcdf
from tests.helpers import ROOT, run_python

# A layer may import only from itself and from those before it.
LAYERS = [
    {"_version", "_support", "errors"},
    {"operators"},
    {"classical"},
    {"inputs"},
    {"encodings"},
    {"factorization"},
    {"bloqs"},
    {"estimation"},
    {"measurement"},
    {"storage", "fitting", "export", "df"},
    {"studies"},
    {"cli", "__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_layers_import_only_from_earlier_ones():
    for path in (ROOT / "ft_rcdf").rglob("*.py"):
        own = LEVEL[path.relative_to(ROOT / "ft_rcdf").parts[0].removesuffix(".py")]
        for package, *rest in (name.split(".") for name in imported_modules(path)):
            if package == "ft_rcdf":
                assert LEVEL.get(rest[0] if rest else "", LEVEL["__init__"]) <= own, f"{path} imports {rest}"


def test_import_and_help_load_no_heavy_library():
    code = (
        "import sys, ft_rcdf, ft_rcdf.cli\n"
        "ft_rcdf.cli.app(['--help'], standalone_mode=False)\n"
        "print({'numpy', 'jax', 'pyscf', 'cirq', 'qualtran', 'openfermion', 'pandas'} & set(sys.modules))"
    )
    assert run_python(code).stdout.endswith("set()\n")


def test_every_public_name_has_a_docstring():
    assert all(getattr(ft_rcdf, name).__doc__ for name in ft_rcdf.__all__)


@pytest.mark.parametrize("wide", [False, True])
def test_global_settings_stay_as_the_user_set_them(wide):
    # In a new process, as some libraries change a setting when they are first imported.
    code = f"""
import importlib, pkgutil, jax, numpy, ft_rcdf
jax.config.update("jax_enable_x64", {wide})
def settings():
    return jax.config.values, numpy.geterr(), numpy.random.get_state()[1].tolist()
before = settings()
fit = ft_rcdf.factorize(ft_rcdf.load("h2"), leaves=2, max_iterations=5)
ft_rcdf.export.to_ffsim(fit)
ft_rcdf.measurement_plan(fit).budget(ft_rcdf.measurement.ground_state(fit))
for module in pkgutil.walk_packages(ft_rcdf.__path__, "ft_rcdf."):
    if module.name != "ft_rcdf.__main__":
        importlib.import_module(module.name)
after = settings()
assert before[0].items() <= after[0].items() and before[1:] == after[1:]
print(jax.numpy.ones(1).dtype)
"""
    result = run_python(code)
    assert result.stdout == ("float64\n" if wide else "float32\n"), result.stderr
