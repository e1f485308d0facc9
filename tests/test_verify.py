"""Verification must be able to fail."""

import json
import re
import shutil

import pytest
from helpers import ROOT, cli, snapshot, stored
from noiseshaper.cosim import native
from noiseshaper.cosim.c_engine import CEngine
from noiseshaper.cosim.compare import trace_difference
from noiseshaper.cosim.models import FixedEngine
from noiseshaper.cosim.programs import beyond_the_limits, make_program
from noiseshaper.cosim.sources import Sources
from noiseshaper.cosim.verilog_engines import IcarusEngine, VerilogEngine
from noiseshaper.flow.emit import code_files
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.registry import structure_of

NAMED = r"first differs at sample \d+ \(clock \d+\): (integrator_\d|lfsr|out_\w+|overload) is"


@pytest.fixture
def copy(ladder, tmp_path):
    return shutil.copytree(ladder, tmp_path / "copy")


def edit(path, pattern, replacement):
    text = path.read_text()
    changed = re.sub(pattern, replacement, text, count=1)
    assert changed != text
    path.write_text(changed)


def plus(amount):
    return lambda match: f"{match[1]}{int(match[2]) + amount}"


def difference(engine_class, folder, scratch, size=4096):
    design = load_design(folder)
    graph = design.fixed.graph
    program = make_program(graph, 0.5, size)
    given = beyond_the_limits(program, graph) if engine_class is CEngine else program
    engine = engine_class(Sources(folder, design.spec.name, graph), scratch)
    return trace_difference(engine, given, FixedEngine(graph).trace(program))


@pytest.mark.slow
def test_a_build_verifies_with_a_comment_added_and_is_left_as_it_was(copy):
    edit(copy / "rtl/ladder.v", "module", "// Reviewed.\nmodule")
    before = snapshot(copy)
    result = cli("verify", copy)
    assert (result.exit_code, "Verified, for inputs" in result.stdout) == (0, True)
    assert "since the build: rtl/ladder.v." in result.stdout
    assert snapshot(copy) == before


def test_verify_names_the_file_the_sample_and_the_signal(copy):
    edit(copy / "c/ladder.c", r"(x1_kept = [^;]*, )(\d+)", plus(1))
    edit(copy / "rtl/ladder.v", r"(integrator_3 <= \d+'sd)(0)", plus(1))
    result = cli("verify", copy)
    assert (result.exit_code, result.stdout) == (1, "")
    assert re.search(r"c/ladder.c.*first differs at sample \d+ .*integrator_2 is", result.stderr)
    assert re.search(
        r"rtl/ladder.v.*first differs at sample 0 .*integrator_3 is 1, expected 0", result.stderr
    )


@pytest.mark.parametrize(
    ("file", "pattern", "replacement"),
    [
        ("c/ladder.c", r"(shift_down32\(state->integrator_1, )(\d+)", plus(1)),
        ("c/ladder.c", r"(integrator_1 > (?:INT32_C\()?)(\d+)", plus(-1)),
        ("c/ladder.c", r"(integrator_4 < -(?:INT32_C\()?)(\d+)", plus(1)),
        ("c/ladder.c", r"(nearest, 0, )(15)", plus(1)),
        ("c/ladder.c", r"(clamp32\(input, .*, )(32767)", plus(1)),
        ("c/ladder.c", r"(lfsr >> )(23)", plus(-1)),
        ("c/ladder.c", r"    state->integrator_2 = 0;\n", ""),
        ("c/ladder.h", r"int32_t (integrator_1)", r"int8_t \1"),
    ],
)
def test_an_altered_constant_shift_or_width_in_the_c_is_found(
    copy, tmp_path, file, pattern, replacement
):
    edit(copy / file, pattern, replacement)
    assert re.match(NAMED, difference(CEngine, copy, tmp_path))


VERILOG_FAULTS = [
    (r"(\+ \d+'sd)(\d+)", plus(1)),
    (r"(x1_kept = \w+\[\d+:)(\d+)", plus(1)),
    (r"(reg signed \[)(\d+)", plus(-1)),
    (r"if \(in_valid\)", "if (1'b1)"),
    (r" +integrator_2 <= \d+'sd0;\n", ""),
    (r"overload <= overflow", "overload <= overflow_1"),
]


@pytest.mark.parametrize(
    ("pattern", "replacement"), [*VERILOG_FAULTS, (r"posedge clk\)", "posedge clk or posedge rst)")]
)
def test_altered_verilog_is_found_in_the_simulator(copy, tmp_path, pattern, replacement):
    edit(copy / "rtl/ladder.v", pattern, replacement)
    assert re.match(NAMED, difference(VerilogEngine, copy, tmp_path))


@pytest.mark.debian("iverilog", "iverilog")
@pytest.mark.parametrize(("pattern", "replacement"), VERILOG_FAULTS)
def test_altered_verilog_is_found_in_icarus(copy, tmp_path, pattern, replacement):
    edit(copy / "rtl/ladder.v", pattern, replacement)
    assert re.match(NAMED, difference(IcarusEngine, copy, tmp_path, 256))


def test_c_that_hangs_is_stopped_and_placed(copy, tmp_path, monkeypatch):
    monkeypatch.setattr(native, "RUN_SECONDS", 1)
    edit(copy / "c/ladder.c", r"state->overloads\+\+;", "for (volatile int stay = 1; stay;) {}")
    assert re.match(
        r"stopped at sample [1-9]\d* .*timed out", difference(CEngine, copy, tmp_path, 64)
    )


def test_files_that_are_missing_or_broken_fail_by_name(copy):
    (copy / "rtl/ladder.v").unlink()
    edit(copy / "c/ladder.c", "return code;", "return code")
    result = cli("verify", copy)
    assert result.exit_code == 1
    assert "ladder.v cannot be read" in result.stderr
    assert "c/ladder.c does not compile" in result.stderr


def _alter_a_product(design):
    """A term is left out, since a larger one would be refused as wrapping around."""
    total = next(node for node in design["fixed"]["graph"]["nodes"] if node["name"] == "sum_2")
    del total["operands"][1], total["params"][1]


@pytest.mark.parametrize(
    ("change", "status", "expected"),
    [
        (lambda d: d["spec"]["stability"].update(hinf=2.9), 1, "within its bound"),
        (
            lambda d: d["fixed"].update(transfer=d["transfer"], figures=d["figures"]),
            1,
            "hardware's own NTF",
        ),
        (_alter_a_product, 1, "hardware's own NTF"),
        (lambda d: d["fixed"]["signal_transfer"].update(gain=1.1), 1, "signal's gain"),
        (lambda d: d["fixed"]["simulated"].update(stable_input=0.99), 1, "stored figures"),
        (lambda d: d["fixed"]["integrators"][0].update(bits=8), 1, "integrators are not"),
        (lambda d: d["figures"].update(hinf=1), 1, "figures.hinf"),
        (lambda d: d["io"].update(input_lsb=1), 1, "io.input_lsb"),
        (lambda d: d.update(format=2), 2, "Upgrade"),
        (lambda d: d["fixed"].pop("graph"), 2, "damaged (no 'graph')"),
        (lambda d: d["transfer"].update(poles=3), 2, "damaged"),
        (lambda d: d.pop("fixed"), 2, "no code to verify"),
    ],
)
def test_an_altered_design_file_is_not_believed(copy, change, status, expected):
    design = stored(copy)
    change(design)
    (copy / "design.json").write_text(json.dumps(design))
    result = cli("verify", copy)
    assert (result.exit_code, expected in result.stderr) == (status, True)


def test_a_folder_without_a_design_is_bad_input(tmp_path):
    result = cli("verify", tmp_path)
    assert (result.exit_code, "no design.json" in result.stderr) == (2, True)


def test_a_design_stored_in_format_1_still_opens_and_verifies(tmp_path):
    shutil.copy(ROOT / "tests/data/format_1.json", tmp_path / "design.json")
    design = load_design(tmp_path)
    kind = structure_of(design.spec)
    for name, text in code_files(kind.core(design), kind.stimulus(design)).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cli("verify", tmp_path).exit_code == 0
