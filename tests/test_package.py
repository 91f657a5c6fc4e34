import ast
import graphlib
import inspect

import pytest

import ft_rcdf
from ft_rcdf._support.extras import has_qdk
from tests.helpers import ROOT, run_python
from tests.interface import MODULES, public_object

# A layer may import only from itself and from those before it.
LAYERS = [
    {"_version", "_support", "errors"},
    {"rendering"},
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


def source_files():
    """The path of each of the package's modules, by its dotted name."""
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "ft_rcdf").rglob("*.py")
    }


def test_imports_form_no_circle():
    # Imports inside functions and under TYPE_CHECKING count too: they hide a circle, but do not remove it.
    files = source_files()
    needs = {}
    for module, path in files.items():
        sources = {name if name in files else name.rpartition(".")[0] for name in imported_modules(path)}
        needs[module] = sources & files.keys()
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(files)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_on_self(attribute):
    return isinstance(attribute.value, ast.Name) and attribute.value.id in ("self", "cls")


def defined_names(tree):
    """The functions, classes, variables and attributes of `self` that a file defines."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_on_self(node):
            names.add(node.attr)
    return names


def names_of_pyscf():
    """PySCF's documented way to give or read integrals and bases is by attributes such as `_eri`."""
    from pyscf import gto, mcscf, scf

    molecule = gto.M(atom="He", verbose=0)
    mean_field = scf.RHF(molecule)
    objects = (molecule, mean_field, mean_field.density_fit(), mcscf.CASCI(mean_field, 1, 2))
    return {name for each in objects for name in dir(each)}


def test_no_file_uses_the_private_names_of_another():
    files = source_files()
    trees = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in files.items()}
    defined = {module: defined_names(tree) for module, tree in trees.items()}
    allowed = {"_exit", "_replace", "_asdict", "_fields"} | names_of_pyscf()
    uses = []
    for module, tree in trees.items():
        elsewhere = set().union(*(names for other, names in defined.items() if other != module))
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                # A name that two files define could be either's, unless it is looked up on self.
                is_own = node.attr in defined[module] and (is_on_self(node) or node.attr not in elsewhere)
                if not is_own and node.attr not in allowed:
                    uses.append(f"{module}, line {node.lineno}: {ast.unparse(node)}")
        for name in imported_modules(files[module]):
            if is_private(name.rpartition(".")[2]) and name not in files:
                uses.append(f"{module} imports {name}")
    assert uses == []


def test_import_and_help_load_no_heavy_library():
    code = (
        "import sys, ft_rcdf, ft_rcdf.cli\n"
        "ft_rcdf.cli.app(['--help'], standalone_mode=False)\n"
        "print({'numpy', 'jax', 'pyscf', 'cirq', 'qualtran', 'openfermion', 'pandas'} & set(sys.modules))"
    )
    assert run_python(code).stdout.endswith("set()\n")


def test_a_notebook_can_complete_every_name_and_submodule():
    submodules = {"bloqs", "df", "export", "measurement"}
    assert set(dir(ft_rcdf)) == {*ft_rcdf.__all__, *submodules, "__version__"}
    assert submodules.isdisjoint(ft_rcdf.__all__)
    for name in submodules:
        assert ft_rcdf.__getattr__(name).__name__ == f"ft_rcdf.{name}"


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_has_a_docstring(module):
    # It is looked for in the source, because dataclasses and named tuples make up a `__doc__`.
    for name in public_object(module).__all__:
        (definition,) = ast.parse(inspect.getsource(public_object(f"{module}.{name}"))).body
        assert ast.get_docstring(definition), name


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
    lacks_extra = module.name == "ft_rcdf._support.qdk" and not {has_qdk()}
    if module.name != "ft_rcdf.__main__" and not lacks_extra:
        importlib.import_module(module.name)
after = settings()
assert before[0].items() <= after[0].items() and before[1:] == after[1:]
print(jax.numpy.ones(1).dtype)
"""
    result = run_python(code)
    assert result.stdout == ("float64\n" if wide else "float32\n"), result.stderr
