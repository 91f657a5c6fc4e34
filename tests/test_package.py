import ast

import ft_rcdf
from tests.helpers import ROOT, run_python

# A layer may import only from itself and from those before it.
LAYERS = [
    {"_version", "errors", "_display", "_files", "_pairs", "_leaves", "_tables", "hamiltonian", "squares"},
    {"inputs"},
    {"factorization"},
    {"accuracy", "export"},
    {"bloqs"},
    {"estimation"},
    {"measurement"},
    {"storage", "fitting"},
    {"studies"},
    {"df"},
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
