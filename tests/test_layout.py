import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

from helpers import ROOT
from noiseshaper.cli.commands import ENGINE_NAMES
from noiseshaper.cosim.engines import ENGINES
from noiseshaper.flow.running import BRIDGE
from noiseshaper.kinds.registry import SPECS
from noiseshaper.spec.board import Board
from noiseshaper.spec.reading import spec_fields

LAYERS = [
    "spec",
    "model",
    "synth",
    "datapath",
    "firmware_templates",
    "codegen",
    "hdl",
    "cosim",
    "kinds",
    "flow",
    "cli",
]


SOURCES = [path for folder in LAYERS for path in (ROOT / folder).rglob("*.py")]


def imported_files(path):
    """Wherever the import stands: at the top, in a function, or for the type checker alone."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                options = (base / f"{name.name}.py", base / name.name / "__init__.py")
                options += (base.with_suffix(".py"), base / "__init__.py")
                yield next(each for each in options if each.exists()).relative_to(ROOT)
        elif isinstance(node, ast.ImportFrom | ast.Import):
            assert "noiseshaper" not in ast.unparse(node), f"{path} must import relatively"


IMPORTS = {path.relative_to(ROOT): set(imported_files(path)) for path in SOURCES}
EDGES = [(path, imported) for path, each in IMPORTS.items() for imported in each]


def test_a_folder_imports_only_from_those_before_it():
    found = {(path.parts[0], imported.parts[0]) for path, imported in EDGES}
    assert ("kinds", "synth") in found
    assert [pair for pair in found if LAYERS.index(pair[1]) > LAYERS.index(pair[0])] == []


def test_no_files_import_each_other_in_a_circle():
    # The registry loads each structure by its name.
    registry = Path("kinds/registry.py")
    structures = {path for path in IMPORTS if path.name == "structure.py"}
    graph = IMPORTS | {registry: IMPORTS[registry] | structures}
    assert len(list(TopologicalSorter(graph).static_order())) == len(SOURCES)


def kind_folder(path):
    is_in_one = path.parts[0] == "kinds" and (ROOT / "kinds" / path.parts[1] / "keys.py").exists()
    return path.parts[1] if is_in_one else None


def test_no_kind_imports_another_and_only_the_registry_knows_them_all():
    strangers = {
        str(path)
        for path, imported in EDGES
        if kind_folder(imported) not in (None, kind_folder(path))
    }
    # A weight and the interpolator are filters, and an ABCD is a CIFB.
    jobs = {"flow/weights.py", "flow/fpga_folder.py", "flow/interop/schreier.py"}
    assert strangers == {"kinds/registry.py", *jobs}


def test_flow_has_at_most_a_fifth_of_the_source():
    lines = {path: len((ROOT / path).read_text().splitlines()) for path in IMPORTS}
    assert 5 * sum(lines[path] for path in lines if path.parts[0] == "flow") <= sum(lines.values())


def test_the_product_mocks_nothing():
    assert [path for path in SOURCES if "unittest" in path.read_text()] == []


def test_reading_a_spec_loads_no_compiler_or_solver():
    heavy = "{'numba', 'cvxpy', 'scipy.signal', 'matplotlib'}"
    script = f"import sys, noiseshaper.flow; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_every_package_is_installed_and_type_checked():
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    tops = [path.parent for path in ROOT.glob("*/__init__.py")]
    assert set(tools["setuptools"]["packages"]) == {f"noiseshaper.{top.name}" for top in tops}
    assert {top.name for top in tops} == set(LAYERS) == set(tools["pyright"]["include"])


def test_help_imports_nothing_numerical():
    script = "import sys, noiseshaper.cli; print(sorted({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_the_command_offers_every_engine():
    assert set(ENGINE_NAMES) == {"float", *ENGINES, BRIDGE}


def test_the_docs_name_every_spec_key():
    pages = {"modulator": "modulators", "quantizer": "quantisers", "filter": "filters"}
    pages["decimator"] = "decimators"
    for spec in SPECS:
        page = "mash" if spec.of_structure == "mash" else pages.get(spec.of_kind, spec.of_kind)
        text, fields = (ROOT / f"docs/{page}.md").read_text(), spec_fields(spec)
        tables = {key.partition(".")[0] for key in fields if "." in key}
        # A weight that is a filter is described once, with the filters.
        tables |= {key for key in fields if key.startswith(("weight.upper.", "weight.lower."))}
        text += (ROOT / "docs/filters.md").read_text().partition("## As a weight")[2]
        further = {"quantisers": ["controllers"], "modulators": ["pins", "streams", "requantising"]}
        further["modulators"].append("look-ahead")
        further["class-d"] = ["class-d-feedback"]
        text += "".join((ROOT / f"docs/{x}.md").read_text() for x in further.get(page, ()))
        assert [key for key in fields if key not in tables and f"`{key}`" not in text] == []
    boards = (ROOT / "docs/fpga.md").read_text()
    assert [key for key in spec_fields(Board) if f"`{key}`" not in boards] == ["pins"]
