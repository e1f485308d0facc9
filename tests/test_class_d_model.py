"""The receding-horizon modulator, against Hu and Chen's paper and against brute force."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from drivers import PAPER, layout_of, paper_modulator
from helpers import example
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper.datapath.builder import Builder
from noiseshaper.datapath.compiled import CompiledGraph
from noiseshaper.kinds.class_d.floating import floating_design
from noiseshaper.kinds.class_d.horizon.netlist import horizon_graph
from noiseshaper.kinds.class_d.horizon.proof import graph_decisions
from noiseshaper.kinds.class_d.horizon.search import best_code
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.model.horizon import FloatHorizon, Modulator, Search
from noiseshaper.model.weight import Weight
from noiseshaper.synth.class_d.safe_level import floating_decisions, safe_level, safe_level_at
from scipy import optimize, signal

TOP, BOTTOM = (np.array(PAPER[key], float) for key in ("numerator", "denominator"))


def values_and_errors(modulator, samples, top=TOP, bottom=BOTTOM):
    """The output without its delay, and W's output, in full scale."""
    search, ahead = modulator.search, modulator.search.horizon - 1
    codes, overloads = FloatHorizon(modulator).process(samples)
    assert not overloads
    values = codes / search.middle - 1
    return values, signal.lfilter(
        top, bottom, np.append([0] * ahead, samples)[: codes.size] - values
    )


@pytest.mark.parametrize(
    ("horizon", "expected"), [(1, (0.92, 0.61, 0.226)), (2, (1.03, 0.76, 0.209))]
)
def test_the_papers_peaks_and_error_powers_reproduce(horizon, expected):
    tone = 0.66 * np.sin(2 * np.pi * 1000 * np.arange(614_400) / 6_144_000)
    values, errors = values_and_errors(paper_modulator(horizon=horizon), tone)
    peaks = np.abs(errors + TOP[0] * values).max(), np.abs(errors).max()
    assert peaks == pytest.approx(expected[:2], abs=0.012)
    assert np.mean(errors**2) == pytest.approx(expected[2], abs=0.002)
    assert np.mean(np.diff(values) != 0) > 0.6


def by_the_papers_formula(levels, most_d, norm):
    """At a horizon of 1, a cell is an interval of d. Its largest error is a linear program."""
    heights, worst = TOP[0] * np.linspace(-1, 1, levels), 0
    for own, sign in product(heights, (1, -1)):
        nearest = (2 * (heights - own)[:, None], heights**2 - own**2)
        edge = optimize.linprog([-sign], *nearest, bounds=(-most_d, most_d)).x[0]
        worst = max(worst, abs(edge - own))
    return (most_d - norm * worst) / TOP[0]


def norms_of_p1():
    """P1 = 1 - h / W, from the error to d."""
    top = TOP - TOP[0] * BOTTOM
    impulse = signal.lfilter(top, TOP, signal.unit_impulse(4000))
    return np.abs(signal.freqz(top, TOP, 20_000)[1]).max(), np.abs(impulse).sum()


def test_the_papers_limit_follows_from_its_formula_for_three_levels_but_not_for_five():
    peak, _ = norms_of_p1()
    assert peak == pytest.approx(1.36, abs=0.01)
    assert by_the_papers_formula(3, 2.41, peak) == pytest.approx(0.66, abs=0.006)
    assert by_the_papers_formula(5, 2.41, peak) == pytest.approx(0.66, abs=0.006)
    # Its 0.83 needs the bound on the error halved, and then holds for that bound alone.
    assert by_the_papers_formula(5, TOP[0] + 1.18 / 2, peak) == pytest.approx(0.83, abs=0.006)


@pytest.mark.parametrize(("levels", "expected"), [(3, 0.733), (5, 0.866)])
def test_the_proved_level_is_the_best_of_that_formula_with_the_l1_norm(levels, expected):
    best = by_the_papers_formula(levels, TOP[0] * (1 + 1 / (levels - 1)), norms_of_p1()[1])
    proved = safe_level(floating_decisions(paper_modulator(levels, horizon=1)))
    assert best - 0.001 <= proved.input <= best
    assert proved.input == expected


@cache
def proved_loop(levels, horizon, penalty):
    modulator = paper_modulator(levels, horizon, penalty)
    return modulator, safe_level(floating_decisions(modulator))


def rough_signal(seed, level, size=30_000):
    """Steps between the two extremes, of any length, with noise between."""
    rng = np.random.default_rng(seed)
    flips = np.cumsum(rng.random(size) < rng.choice([0.5, 0.2, 0.05, 0.01])) % 2
    return level * np.where(rng.random(size) < 0.1, rng.uniform(-1, 1, size), 2 * flips - 1)


@settings(max_examples=40)
@given(st.sampled_from([(2, 1, 0), (3, 1, 0.25), (3, 2, 0), (5, 2, 0.25)]), st.integers(0, 999))
def test_no_input_within_the_proved_level_passes_the_limit_on_the_error(shape, seed):
    modulator, proved = proved_loop(*shape)
    _, errors = values_and_errors(modulator, rough_signal(seed, proved.input))
    assert np.abs(errors).max() / TOP[0] * modulator.search.middle <= proved.error_limit + 1e-6


def test_the_proved_level_holds_in_the_integer_graph_and_a_higher_one_does_not():
    layout = layout_of(paper_modulator())
    graph, z = horizon_graph(layout, "core")
    decisions = graph_decisions(graph, layout.modulator.search, z, layout.search_fraction)
    proved, wanted = safe_level(decisions), graph.quantiser_input
    compiled = CompiledGraph(graph, [graph.output, graph.overload, wanted])

    def worst_error(level):
        words = np.concatenate([rough_signal(seed, level) for seed in range(8)]) * 2**15
        codes, overloads, d = compiled.run(compiled.new_state(), words.astype(np.int64))
        return np.inf if overloads.any() else np.abs(d / 2**wanted.fraction - (codes - 1)).max()

    assert proved.input > 0.55
    assert worst_error(proved.input) <= proved.error_limit < worst_error(0.99)
    assert safe_level_at(decisions, 0.49) is None


def first_of_best(costs_of, levels, horizon):
    return min(product(range(levels), repeat=horizon), key=costs_of)[0]


@pytest.mark.parametrize(
    ("levels", "horizon", "penalty"), [(2, 4, 0), (3, 1, 0.3), (3, 3, 0.4), (4, 2, 0), (5, 2, 0.2)]
)
def test_the_floating_model_picks_what_filtering_every_sequence_does(levels, horizon, penalty):
    top, bottom = [1, -2.3, 1.83, -0.5], [1, -2.99, 2.985, -0.995]
    samples = 0.4 * np.sin(np.arange(150) / 23 + 0.1)
    modulator = Modulator.of(Weight.from_taps(top, bottom), levels, horizon, penalty)
    codes, overloads = FloatHorizon(modulator).process(samples)
    middle, state = (levels - 1) / 2, np.zeros(3)
    targets = middle * (1 + np.append([0] * (horizon - 1), samples))
    before, checked = int(middle), 0
    for k, code in enumerate(codes):

        def cost(sequence, k=k, state=state, before=before):
            errors = signal.lfilter(top, bottom, targets[k : k + horizon] - sequence, zi=state)[0]
            return errors @ errors + penalty * abs(sequence[0] - before)

        checked += first_of_best(cost, levels, horizon) == code
        state, before = signal.lfilter(top, bottom, [targets[k] - code], zi=state)[1], code
    assert (checked, overloads) == (samples.size, 0)


@settings(max_examples=20)
@given(
    st.sampled_from([(2, 1), (2, 4), (3, 2), (3, 4), (4, 2), (5, 3), (9, 2)]),
    st.lists(st.integers(-4, 4), min_size=3, max_size=3),
    st.integers(0, 2),
)
def test_the_reduced_search_equals_brute_force_with_ties_to_the_lowest(shape, halves, penalty):
    """Everything is a short binary fraction, so costs are exact and ties are common."""
    (levels, horizon), build = shape, Builder()
    search = Search((1.0, *(each / 2 for each in halves))[:horizon], levels, penalty / 2)
    word = build.low_bits("word", build.input("in_data", 32, 0), 28)
    d = [
        build.add(f"d_{j}", [build.field(f"f_{j}", word, 5 * j, 5), build.constant(-16)])
        for j in range(horizon)
    ]
    z = [
        build.add(
            f"z_{j}",
            [build.multiply(f"p_{j}_{m}", d[m], tap / 4) for m, tap in enumerate(column) if tap],
        )
        for j, column in enumerate(search.psi.T)
    ]
    previous = build.clamp("previous", build.field("f", word, 20, 4), (0, levels - 1))
    code = best_code(build, search, z, previous, 6)
    graph = build.finish(code, build.at_least("never", d[0], 15), d[0])
    compiled = CompiledGraph(graph, [graph.output])
    words = np.random.default_rng(1).integers(0, 2**24, 400)
    [codes] = compiled.run(compiled.new_state(), words)

    sequences = np.array(list(product(range(levels), repeat=horizon)))
    outputs = signal.lfilter(search.taps, 1, sequences - (levels - 1) / 2)
    wanted = ((words[:, None] >> 5 * np.arange(horizon) & 31) - 16) / 4
    costs = np.sum((wanted[:, None] - outputs) ** 2, axis=2)
    costs += penalty / 2 * np.abs(sequences[:, 0] - np.minimum(words >> 20, levels - 1)[:, None])
    assert codes.tolist() == sequences[costs.argmin(axis=1), 0].tolist()


def test_a_delay_or_a_gain_in_the_weight_changes_no_decision_but_shows_in_its_inverse():
    def designed(numerator):
        keys = example("hu_chen", horizon=1, weight=PAPER | {"numerator": numerator})
        return floating_design(parse_spec(keys))

    plain, late = designed(TOP.tolist()), designed([0, 0, *(-2 * TOP).tolist()])
    assert late.modulator == plain.modulator
    grid = np.array([0.01, 0.2, 0.45])
    weight = signal.freqz([0, 0, *-2 * TOP], BOTTOM, 2 * np.pi * grid)[1]
    assert late.transfer.response(grid) * weight == pytest.approx(1)
