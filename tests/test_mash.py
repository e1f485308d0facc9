import json
import shutil
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
import soundfile
from compiled import new_struct, shared_library
from helpers import ROOT, cli, example, refusal_of, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper import flow
from noiseshaper.datapath.compiled import CompiledGraph
from noiseshaper.datapath.graph import Graph
from noiseshaper.kinds.checks import failures
from noiseshaper.kinds.modulator.mash.checks import design_checks
from noiseshaper.kinds.modulator.mash.netlist import mash_graph
from noiseshaper.kinds.modulator.mash.proof import ExactMash
from noiseshaper.kinds.modulator.mash.records import MashDesign
from noiseshaper.kinds.registry import parse_spec

STAGES = st.lists(st.sampled_from([1, 2]), min_size=1, max_size=8).filter(lambda x: sum(x) <= 8)


def spec_of(stages, bits):
    return parse_spec(example("fractional_n", stages=stages, hardware={"input_bits": bits}))


def codes_of(graph, words):
    compiled = CompiledGraph(graph, [graph.output])
    return compiled.run(compiled.new_state(), np.array(words))[0].tolist()


def textbook(words, order, bits, seed):
    """Accumulators whose carries are differenced and added up, in Python integers."""
    carries, signal = [], [word + 2 ** (bits - 1) for word in words]
    for _ in range(order):
        totals = list(accumulate(signal, initial=seed))
        carries.append(np.diff([total >> bits for total in totals]))
        signal = [total % 2**bits for total in totals[1:]]
    output = sum(np.diff(np.pad(each, (k, 0)), k) for k, each in enumerate(carries))
    return (output + 2 ** (order - 1) - 1).tolist()


@settings(max_examples=40)
@given(STAGES, st.sampled_from([4, 7, 16, 31, 32]), st.integers(0, 99))
def test_any_split_gives_the_textbooks_codes_and_keeps_its_proved_bound(stages, bits, seed):
    spec, rng = spec_of(stages, bits), np.random.default_rng(seed)
    graph, half = mash_graph(spec), 2 ** (bits - 1)
    words = np.repeat(
        [-half, half - 1, *rng.integers(-half, half, 60)], rng.integers(1, 20, 62)
    ).tolist()
    codes = codes_of(graph, words)
    assert codes == textbook(words, spec.order, bits, spec.seed)
    bound, middle = ExactMash(graph, spec.levels).running_error_bound(), Fraction(spec.top_level, 2)
    errors = [c - middle - Fraction(word, 2**bits) for c, word in zip(codes, words, strict=True)]
    sums = list(accumulate(errors, initial=0))
    assert max(sums) - min(sums) <= bound
    assert not failures(design_checks(MashDesign(spec), graph, np.ceil(bound)))


def test_no_constant_input_of_a_third_order_mash_has_a_short_cycle():
    graph = mash_graph(spec_of([1, 1, 1], 6))
    for word in range(-32, 32):
        codes = codes_of(graph, [word] * 512)[8:]
        assert next(n for n in range(1, 200) if codes[n:] == codes[:-n]) >= 128


@pytest.mark.parametrize(
    (
        "node",
        "key",
        "change",
    ),
    [
        ("offset_binary", "params", lambda p: [p[0], 2]),
        ("cancelled_1", "params", lambda p: [1, 1, 1]),
    ],
)
def test_the_proof_fails_for_a_graph_whose_mean_is_not_exact(node, key, change):
    spec = spec_of([1, 1, 1], 32)
    data = mash_graph(spec).to_json()
    [entry] = (each for each in data["nodes"] if each["name"] == node)
    entry[key] = change(entry[key])
    found = design_checks(MashDesign(spec), Graph.from_json(data), 100)
    assert "exact_mean" in {check.id for check in found if not check.passed}


def test_the_c_gives_an_exact_mean_for_a_32_bit_word(divider, tmp_path):
    library, state = shared_library([divider / "c/divider.c"], tmp_path / "core.so"), new_struct()
    data, word, count = stored(divider), 1_234_567_891, 50_000
    library.divider_init(state)
    total, io = sum(library.divider_step(state, word) for _ in range(count)), data["io"]
    error = count * (io["output_offset"] - word * io["input_lsb"]) + total * io["output_lsb"]
    assert abs(error) <= data["fixed"]["running_error_bound"] * io["output_lsb"] == 8


def test_verify_measures_again_and_refuses_a_bound_that_is_too_small(divider, tmp_path):
    copy, data = shutil.copytree(divider, tmp_path / "copy"), stored(divider)
    assert "Verified: the mean is exact" in cli("verify", copy).stdout
    data["fixed"]["running_error_bound"] -= 1
    (copy / "design.json").write_text(json.dumps(data))
    assert "FAILED: Proved: the output's mean" in cli("verify", copy).stderr


@pytest.mark.parametrize(
    "target",
    [
        "host",
        "icebreaker",
        pytest.param("arduino-uno", marks=pytest.mark.debian("simavr", "simavr")),
    ],
)
def test_it_runs_through_hil(divider, tmp_path, target):
    copy = shutil.copytree(divider, tmp_path / "copy")
    assert flow.hil(copy, emulate=target, samples=128).modes == {
        "vectors": "128 samples, 0 of them overloads"
    }


def test_it_plays_audio_at_its_level(divider, tmp_path):
    sound = 0.9 * np.sin(np.arange(960) / 7)
    soundfile.write(tmp_path / "in.wav", sound, 48_000, "FLOAT")
    flow.run(divider, tmp_path / "in.wav", tmp_path / "out.wav")
    assert np.abs(soundfile.read(tmp_path / "out.wav")[0] - sound)[200:-200].max() < 1e-4


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"stages": [1, 3]}, "stages has 3, but it must be a list of the stages' orders"),
        ({"stages": []}, "stages add up to 0"),
        ({"stages": [2] * 5}, "stages add up to 10"),
        ({"stages": None}, "order is missing"),
        ({"order": 2}, "order is 2, but stages add up to 3"),
        ({"levels": 2}, "a MASH of order 3 has 8"),
        ({"structure": "mush"}, 'structure is "mush", but it must be "cifb" or "mash"'),
        ({"objective": "sqnr"}, "objective is not a known key"),
    ],
)
def test_a_faulty_spec_is_refused_by_its_key(tmp_path, changes, expected):
    status, message = refusal_of("fractional_n", tmp_path, **changes)
    assert status == 2 and expected in message


def test_the_source_names_it_only_in_its_folder_and_the_registry():
    sources = (x for top in ROOT.glob("*/__init__.py") for x in top.parent.rglob("*.[pj][y2]"))
    naming = {x for x in sources if "mash" in x.read_text().lower() and x.parent.name != "mash"}
    assert naming == {ROOT / "kinds/registry.py"}
