import ast
import subprocess
import sys
import tomllib

from helpers import ROOT
from noiseshaper.cli.commands import ENGINE_NAMES
from noiseshaper.cosim.engines import ENGINES
from noiseshaper.flow.running import BRIDGE
from noiseshaper.spec.board import Board
from noiseshaper.spec.reading import SPECS, spec_fields

LAYERS = [
    "spec",
    "model",
    "synth",
    "datapath",
    "firmware_templates",
    "codegen",
    "hdl",
    "cosim",
    "flow",
    "cli",
]


def imported_folders(path):
    depth = len(path.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            yield from [node.module.split(".")[0]] if node.module else (n.name for n in node.names)
        elif isinstance(node, ast.ImportFrom | ast.Import):
            assert "noiseshaper" not in ast.unparse(node), f"{path} must import relatively"


def test_a_folder_imports_only_from_those_before_it():
    found = {
        (folder, imported)
        for folder in LAYERS
        for path in (ROOT / folder).rglob("*.py")
        for imported in imported_folders(path)
    }
    assert ("flow", "synth") in found
    assert [pair for pair in found if LAYERS.index(pair[1]) > LAYERS.index(pair[0])] == []


def test_every_package_is_installed_and_type_checked():
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    tops = [path.parent for path in ROOT.glob("*/__init__.py")]
    packages = {
        ".".join(["noiseshaper", *path.parent.relative_to(ROOT).parts])
        for top in tops
        for path in top.rglob("*.py")
    }
    assert set(tools["setuptools"]["packages"]) == packages
    assert {top.name for top in tops} == set(LAYERS) == set(tools["pyright"]["include"])


def test_help_imports_nothing_numerical():
    script = "import sys, noiseshaper.cli; print(sorted({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_the_command_offers_every_engine():
    assert set(ENGINE_NAMES) == {"float", *ENGINES, BRIDGE}


def test_the_docs_name_every_spec_key():
    for spec, page in zip(
        SPECS.values(), ("modulators", "quantisers", "class-d", "filters"), strict=True
    ):
        text, fields = (ROOT / f"docs/{page}.md").read_text(), spec_fields(spec)
        tables = {key.partition(".")[0] for key in fields if "." in key}
        # A weight that is a filter is described once, with the filters.
        tables |= {key for key in fields if key.startswith(("weight.upper.", "weight.lower."))}
        text += (ROOT / "docs/filters.md").read_text().partition("## As a weight")[2]
        assert [key for key in fields if key not in tables and f"`{key}`" not in text] == []
    boards = (ROOT / "docs/fpga.md").read_text()
    assert [key for key in spec_fields(Board) if f"`{key}`" not in boards] == ["pins"]
