"""Specs as people start and type them."""

import json
import re
import tomllib

import pytest
from helpers import BASIC, EXAMPLES, ROOT, cli, example
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft7Validator
from noiseshaper import flow
from noiseshaper.kinds.registry import load_spec, parse_spec
from noiseshaper.spec.units import quantity

SCHEMA = Draft7Validator(flow.schema())
STARTERS = sorted(ROOT.glob("kinds/*/starter*.toml"))


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("6.144 MHz", "Hz", 6_144_000),
        ("44.1KHZ", "Hz", 44_100),
        ("3 Mhz", "Hz", 3e6),
        ("5 mHz", "Hz", 0.005),
        ("40 ns", "s", 40e-9),
        (" 1.5e1\u00a0\u00b5s", "s", 15e-6),
        ("4.7 k\u03a9", "ohm", 4700),
        ("\u221260 dB", "dB", -60),
    ],
)
def test_a_quantity_is_exactly_its_plain_number(text, unit, value):
    assert quantity(text, unit) == value


@given(st.integers(1, 10**9), st.sampled_from([("p", -12), ("n", -9), ("m", -3), ("", 0)]))
def test_a_prefix_adds_no_rounding(digits, prefix):
    assert quantity(f"{digits} {prefix[0]}F", "F") == float(f"{digits}e{prefix[1]}")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (BASIC | {"sample_rate": "6,144 MHz"}, "a comma could stand"),
        (BASIC | {"sample_rate": "6 mhz"}, "milli or mega"),
        (BASIC | {"sample_rate": "40 ns"}, 'sample_rate is "40 ns", .* a unit of Hz'),
        (BASIC | {"sample_rate": "99 GHz"}, "from 1 to 1e10"),
        (example("hu_chen", hardware={"dead_time": "1 MS"}), "hardware.dead_time is"),
        (example("pink", frequency_unit="rad/s", upper=[{"band": [0, "1 kHz"]}]), "unit of rad/s"),
    ],
)
def test_a_doubtful_quantity_is_refused(keys, words):
    with pytest.raises(flow.InputError, match=words):
        parse_spec(keys)


@pytest.mark.parametrize("name", ["pendulum", "lowpass", "class_d_feedback", "continuous"])
def test_keys_and_choices_may_have_any_letter_case(name):
    text = (EXAMPLES / f"{name}.toml").read_text()
    shouted = tomllib.loads(text.upper().replace("TRUE", "true").replace("INF", "inf"))
    shouted["NAME"], shouted["KIND"] = shouted["NAME"].lower(), shouted["KIND"].replace("IZ", "IS")
    assert parse_spec(shouted) == load_spec(EXAMPLES / f"{name}.toml")


@pytest.mark.parametrize("starter", STARTERS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_each_key_that_a_starter_suggests_can_be_switched_on(starter):
    text = starter.read_text()
    lines = re.findall(r"(?m)^# \w+ = .*", text)
    assert lines
    for line in lines:
        assert parse_spec(tomllib.loads(text.replace(line, line[2:]))) != load_spec(starter)


def test_new_names_the_design_after_its_file_and_overwrites_nothing(tmp_path):
    path = tmp_path / "cart.toml"
    assert cli("new", "Quantiser", "-o", path).exit_code == 0
    again = cli("new", "filter", "-o", path)
    assert (again.exit_code, "exists already" in again.stderr) == (2, True)
    assert (load_spec(path).name, load_spec(path).kind) == ("cart", "quantizer")
    assert "Choose modulator" in cli("new", "mixer").stderr and list(tmp_path.iterdir()) == [path]


def test_the_published_schema_is_current():
    Draft7Validator.check_schema(SCHEMA.schema)
    published = json.loads((ROOT / "docs/spec.schema.json").read_text())
    assert published == json.loads(cli("schema").stdout), "write it again with noiseshaper schema"


@pytest.mark.parametrize(
    "path", [*sorted(EXAMPLES.glob("*.toml")), *STARTERS], ids=lambda x: x.stem
)
def test_the_schema_takes_every_example(path):
    SCHEMA.validate(tomllib.loads(path.read_text()))


@pytest.mark.parametrize(
    "change", [{"order": 13}, {"ordr": 1}, {"kind": "mixer"}, {"hardware": {"dither": 1}}]
)
def test_the_schema_marks_a_fault(change):
    assert SCHEMA.is_valid(BASIC | {"weight": "A"}) and not SCHEMA.is_valid(BASIC | change)
