import ast
from collections import Counter
from graphlib import TopologicalSorter

from planted import ROOT

import tsmeta

LAYERS = [
    "support",
    "data",
    "readers",
    "structure experiments value",
    "dynamics",
    "training",
    "uncertainty",
    "models simulators",
    "comparison analysis export",
    "report",
    "jobs",
    "cli __main__",
]
LAYER = {package: place for place, row in enumerate(LAYERS) for package in row.split()}
AGAINST = {"tsmeta/models/metamodel.py": {"tsmeta.export.formats.export"}}  # so that a model has the method


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (f"{getattr(node, 'module', '')}.{alias.name}".strip(".") for alias in node.names)


def test_imports_run_one_way_and_only_reports_plot():
    for path in (ROOT / "tsmeta").glob("*/**/*.py"):
        own = path.relative_to(ROOT / "tsmeta").parts[0]
        for name in set(imports(path)) - AGAINST.get(path.relative_to(ROOT).as_posix(), set()):
            top, other, *_ = [*name.split("."), own]
            assert top != "tsmeta" or other == own or LAYER[other] < LAYER[own], f"{path} imports {name}"
            assert top != "matplotlib" or own == "report", path


def test_studies_use_the_public_api_alone():
    for path in (ROOT / "studies").rglob("*.py"):
        for name in imports(path):
            assert not name.startswith("tsmeta.") or name.split(".")[1] in tsmeta.__all__, f"{path} imports {name}"


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "tsmeta").rglob("*.py")
}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count, and so do those for type checkers."""
    graph = {}
    for module in MODULES:
        names = imports(ROOT.joinpath(*module.split(".")).with_suffix(".py"))
        graph[module] = {each for name in names for each in (name, name.rpartition(".")[0]) if each in MODULES}
    order = list(TopologicalSorter(graph).static_order())  # a circle raises
    assert order.index("tsmeta.dynamics.system") < order.index("tsmeta.dynamics.rollout")


def private_names(tree):
    """Those that it reads of anything but itself: as attributes, as text in getattr or vars, or by import."""
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()"):
            names = [node.attr]
        elif isinstance(node, ast.ImportFrom):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.Call | ast.Subscript) and ast.unparse(node).startswith(
            ("getattr", "hasattr", "vars(")
        ):
            names = [each.value for each in ast.walk(node) if isinstance(each, ast.Constant)]
        yield from (name for name in names if str(name).startswith("_") and not name.endswith("__"))


def test_no_package_reads_a_private_name_of_another():
    defined, read = {}, {}
    for module, tree in MODULES.items():
        package = module.split(".")[1]
        for node in ast.walk(tree):
            is_set = isinstance(getattr(node, "ctx", None), ast.Store)
            if is_set or isinstance(node, ast.FunctionDef | ast.ClassDef):
                name = getattr(node, "name", None) or getattr(node, "attr", None) or getattr(node, "id", None)
                defined.setdefault(name, set()).add(package)
        read.setdefault(package, set()).update(private_names(tree))
    assert "_outline" in read["models"]
    assert {package for package, names in read.items() if names - {"_exit", "_replace"}} <= {"models"}
    assert [name for name in read["models"] if "models" not in defined.get(name, ())] == []


def test_the_check_finds_each_way_to_read_a_private_name():
    code = "from a import _b\nmodel._c\ngetattr(model, '_d')\nvars(model)['_e']\nself._own\nmodel.__dict__"
    assert set(private_names(ast.parse(code))) == {"_b", "_c", "_d", "_e"}


def test_no_two_classes_share_a_name():
    classes = [node for tree in MODULES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(node.name for node in classes).items() if count > 1] == []
