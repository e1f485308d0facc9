"""What a reviewer reads in the generated code must be true of it."""

import json
import re
import shutil
from collections import defaultdict

import numpy as np
import oracles
import pytest
from helpers import ROOT, cli, stored
from noiseshaper.datapath.graph import Graph

NAME = r"[a-z]\w*"
TERM = rf"(?:{NAME} )?{NAME}"
LINEAR = re.compile(rf"(?m)^(?: \*|//|#) +({NAME}'?) = (-?{TERM}(?: [-+] {TERM})*)$")
COEFFICIENT = re.compile(
    rf"(?m)^(?: \*|//|#) +({NAME}) = (-?[\d.e-]+)(?: = (.*(?:\n\S* ?\S? {{10,}}.*)*))?$"
)


def header(path):
    text = path.read_text()
    return text[text.index("The difference equations") : re.search(r"(?m)^( \*/)?$", text).start()]


def run_equations(text, given, seen):
    """The response of `seen` to an impulse. `given` has the equations that the header words."""
    values = defaultdict(
        float, {name: float(value) for name, value, _ in COEFFICIENT.findall(text)}
    )
    equations, response = dict(LINEAR.findall(text)) | given, []

    def evaluated(name):
        if name not in equations:
            return values[name]
        total = re.sub(rf"({NAME}) (?={NAME})", r"\1 * ", equations[name])
        return eval(re.sub(NAME, lambda match: f"({evaluated(match[0])!r})", total))

    for n in range(60):
        values["impulse"] = float(n == 0)
        response.append(evaluated(seen))
        values |= {name[:-1]: evaluated(name) for name in equations if name.endswith("'")}
    return response


LOOP = {"u": "0", "v": "y + impulse"}


@pytest.mark.parametrize(
    ("build", "given", "seen"),
    [
        ("dac", LOOP, "v"),
        ("ladder", LOOP, "v"),
        ("pendulum", {"w": "impulse"}, "e"),
        ("halver", {"u": "impulse"}, "y3"),
        ("hu_chen", {"r": "impulse - x1"}, "r"),
    ],
)
@pytest.mark.parametrize("file", ["c/{}.c", "c/{}.h", "rtl/{}.v", "rtl/{}_myhdl.py"])
def test_the_headers_equations_give_the_rounded_transfer_function(
    build, given, seen, file, request
):
    data = stored(folder := request.getfixturevalue(build))
    text = header(folder / file.format(data["name"]))
    expected, found = (
        oracles.impulse(data["fixed"]["transfer"])[:60],
        run_equations(text, given, seen),
    )
    # The oracle leaves the gain out, and a class-D modulator's W has no gain of its own.
    scale = 1 / data["fixed"]["transfer"]["gain"] if build == "halver" else expected[0]
    assert np.abs(np.array(found) * scale - expected).max() < 1e-7
    for _, value, digits in COEFFICIENT.findall(text):
        total = re.sub(r"\n\S* ?\S? +", " ", digits).replace("^", "**")
        assert eval(total or value) == float(value)


def test_each_integrator_adds_only_its_own_terms_at_the_lsb_that_they_state(dac):
    text = (dac / "c/dac.c").read_text()
    nodes = {node["name"]: node for node in stored(dac)["fixed"]["graph"]["nodes"]}
    for k in range(1, 6):
        total = nodes[f"sum_{k}"]
        for name, weight in zip(total["operands"], total["params"], strict=True):
            assert re.fullmatch(
                rf"[abgd]{k}_\w+|x{k - 1}_kept|integrator_\d|error(_{k})?|constant\w+", name
            )
            if "_term_" in name or name.endswith("_kept"):
                assert (abs(weight), nodes[name]["fraction"]) == (1, total["fraction"])
        assert f"x{k}' = x{k}" in text


@pytest.mark.parametrize("build", ["dac", "pendulum", "halver", "hu_chen"])
def test_no_line_says_nothing(build, request):
    folder = request.getfixturevalue(build)
    for path in (*folder.glob("c/*.c"), *folder.glob("rtl/*.v")):
        assert not re.search(r"times 2\^0|(int\d+_t|\]) next_\w+ = sum_\w+;", path.read_text()), (
            path
        )


@pytest.mark.slow
def test_verify_simulates_the_myhdl_file_as_it_lies_on_disk(oven, tmp_path):
    copy = shutil.copytree(oven, tmp_path / "copy")
    [path] = copy.glob("rtl/*_myhdl.py")
    path.write_text(path.read_text().replace("out_valid.next = in_valid", "out_valid.next = True"))
    assert re.search(r"_myhdl.py in MyHDL.*out_valid is 1, expected 0", cli("verify", copy).stderr)
    path.write_text("raise SystemExit")
    (tmp_path / "in.csv").write_text("0\n1\n")
    result = cli("run", copy, tmp_path / "in.csv", "-o", tmp_path / "out.csv", "--engine", "myhdl")
    assert (result.exit_code, "_myhdl.py in MyHDL" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/data/format_1*.json")), ids=lambda x: x.stem
)
def test_a_released_graph_is_written_as_it_was_so_that_its_firmware_is_still_known(path):
    fixed = json.loads(path.read_text()).get("fixed", {})
    graphs = [fixed[key] for key in ("graph", "driver_graph") if key in fixed]
    assert [Graph.from_json(each).to_json() for each in graphs] == graphs


@pytest.mark.parametrize("text", ["*/ evil();", "one\nimport os"])
def test_a_stored_comment_cannot_carry_code(dac, text):
    data = stored(dac)["fixed"]["graph"]
    data["nodes"][3]["note"] = text
    with pytest.raises(ValueError, match="comment"):
        Graph.from_json(data)
