import inspect
import json
import os
import re
import shutil
import subprocess
import sys

import control
import numpy as np
import pytest
from helpers import BASIC, EXAMPLES, ROOT, cli, example, stored
from matplotlib.figure import Figure
from noiseshaper import flow
from noiseshaper.cli import main
from noiseshaper.flow.interop.systems import control_system
from noiseshaper.flow.specs import GivenSpec
from noiseshaper.model.control import ControlLoop
from noiseshaper.model.error_bounds import ErrorBounds
from noiseshaper.model.shaper import Shaper
from noiseshaper.model.transfer import Transfer
from scipy import signal
from scipy.io import loadmat, savemat

GRID = np.exp(2j * np.pi * np.geomspace(1e-4, 0.49, 50))
OVEN = example("oven", link=None)
LAGS = signal.lti([2], [600, 70, 1])


def at(system, points=GRID):
    return (
        system.gain
        * np.prod(points[:, None] - system.zeros, 1)
        / np.prod(points[:, None] - system.poles, 1)
    )


def rounding_error(**changes):
    loop = ControlLoop.of(GivenSpec.of(OVEN | changes).parsed())
    return ErrorBounds.of_shaper(loop, Shaper.plain(1)).error("peak")


@pytest.mark.parametrize(
    "plant",
    [
        *({"system": each, "sample_time": "1 s"} for each in (LAGS, LAGS.to_ss(), LAGS.to_zpk())),
        {"system": control.tf([2], [600, 70, 1]), "sample_time": 1},
        control.ss(control.tf([2], [600, 70, 1])).sample(1.0),
        control.tf([2], [600, 70, 1]).sample(1.0),
        LAGS.to_ss().to_discrete(1.0),
        {
            "domain": "continuous",
            "sample_time": np.float32(1),
            "num": np.array([2]),
            "den": (600, 70, 1),
        },
    ],
)
def test_a_plant_of_either_library_gives_the_loop_of_the_file(plant):
    assert rounding_error(plant=plant) == pytest.approx(rounding_error(), rel=1e-6)


@pytest.mark.parametrize(
    "make", [lambda *p: control.tf(*p, 1.0), lambda *p: signal.dlti(*p, dt=1.0).to_ss()]
)
def test_a_controller_of_either_library_gives_the_loop_of_the_file(make):
    found = rounding_error(controller=make([1.225, -1.2], [1, -1]))
    assert found == pytest.approx(rounding_error(), rel=1e-6)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (
            OVEN | {"controller": control.tf([1], [1, -0.5], 0.1)},
            "controller is sampled every 0.1 s",
        ),
        (OVEN | {"plant": LAGS}, "plant.sample_time is missing"),
        (OVEN | {"plant": control.frd([1, 1], [1, 2])}, "not a linear model"),
        (OVEN | {"weight": LAGS}, "weight is in s"),
        (example("pink", upper=[{"band": [0, 1], "system": LAGS}]), "upper.1 is a system in s"),
        (
            example(
                "pink",
                upper=[
                    {"band": [0, 1], "system": control.tf(1, [1, 0], dt)} for dt in (1, 1 / 48e3)
                ],
            ),
            "upper.1 is sampled every 1 s",
        ),
        (BASIC | {"ntf": LAGS}, "ntf is continuous"),
        (BASIC | {"ntf": signal.dlti([1], [0], 2)}, "must be 1 there"),
        (BASIC | {"osr": LAGS}, "osr cannot be this object"),
        (BASIC | {"osr": object()}, "osr is"),
    ],
)
def test_a_system_that_does_not_fit_is_refused_by_its_key(spec, words):
    with pytest.raises(flow.InputError, match=words):
        flow.design(spec)


def test_a_designed_filter_can_weight_a_modulator_and_bound_a_mask(halver):
    lowpass = flow.load(halver).to_scipy()
    weight = GivenSpec.of(BASIC | {"weight": lowpass}).parsed().weight
    assert [complex(*pole) for pole in weight.poles] == lowpass.poles.tolist()
    shape = signal.lti([1], [1, 1])
    bounds = {
        side: [{"band": [0, 10], "system": shape, "gain": gain}]
        for side, gain in (("upper", 1.01), ("lower", 0.99))
    }
    found = flow.design({"kind": "filter", "name": "lag", "domain": "continuous", **bounds})
    assert found.to_scipy().dt is None and found.to_control().poles() == pytest.approx(
        [-1], rel=0.02
    )


@pytest.mark.parametrize("build", ["dac", "pendulum", "hu_chen", "halver"])
@pytest.mark.parametrize("fixed", [False, True])
def test_both_libraries_get_the_stored_response(build, fixed, request):
    result, data = flow.load(folder := request.getfixturevalue(build)), stored(folder)
    ours, theirs = result.to_scipy(fixed=fixed), result.to_control(fixed=fixed)
    assert [[p.real, p.imag] for p in ours.poles] == (data["fixed"] if fixed else data)["transfer"][
        "poles"
    ]
    assert theirs(GRID) == pytest.approx(at(ours), rel=1e-5, abs=1e-12)
    assert ours.dt == theirs.dt == 1 / result.design.spec.sample_rate


@pytest.mark.parametrize("order", [0, 21, 100])
def test_python_control_gets_an_fir_of_any_order(order):
    taps = signal.firwin(order + 1, 0.313)
    system = control_system(Transfer.from_roots(np.roots(taps), np.zeros(order), taps[0]), True)
    assert system.nstates == order
    assert system(GRID) == pytest.approx(np.polyval(taps[::-1], 1 / GRID), abs=1e-8)


@pytest.mark.parametrize("build", ["dac", "second_order"])
def test_the_abcd_matrix_has_the_designs_two_transfer_functions(build, request, tmp_path):
    result = flow.load(request.getfixturevalue(build))
    result.save_mat(tmp_path / "loop.mat", fixed=True)
    abcd = loadmat(tmp_path / "loop.mat")["ABCD"]
    loop = control.ss(abcd[:-1, :-2], abcd[:-1, -2:], abcd[-1:, :-2], abcd[-1:, -2:], True)
    [[from_u, from_v]], ntf = loop(GRID), at(result.to_scipy(fixed=True))
    assert 1 / (1 - from_v) == pytest.approx(ntf, rel=1e-6)
    assert np.abs(from_u * ntf) == pytest.approx(1, abs=1e-6)
    for source in (tmp_path / "loop.mat", result.to_abcd(fixed=True)):
        assert at(flow.read_ntf(source)) == pytest.approx(ntf, rel=1e-6)


MOD2 = [[1, 0, 1, -1], [1, 1, 1, -2], [0, 1, 0, 0]]


@pytest.mark.parametrize(
    "variables",
    [
        {"ABCD": MOD2, "OSR": 64},
        {"z": [1, 1], "p": [0, 0], "k": 1},
        {"ntf": {"form": "zp", "zeros": [1, 1], "poles": [0, 0], "k": 1}},
    ],
)
def test_each_form_of_the_toolbox_gives_the_textbook_modulator(tmp_path, variables):
    savemat(tmp_path / "ntf.mat", variables)
    made = flow.design(BASIC | {"ntf": flow.read_ntf(tmp_path / "ntf.mat")})
    assert at(made.to_scipy()) == pytest.approx((1 - 1 / GRID) ** 2, rel=1e-6)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({"x": 1}, "has no ABCD"),
        ({"ABCD": np.eye(3)}, r"n \+ 1 rows"),
        (b"text" * 50, "not a .mat"),
    ],
)
def test_a_mat_file_without_an_ntf_is_named(tmp_path, content, words):
    path = tmp_path / "ntf.mat"
    path.write_bytes(content) if isinstance(content, bytes) else savemat(path, content)
    with pytest.raises(flow.InputError, match=rf"ntf\.mat: .*{words}.*zpkdata"):
        flow.read_ntf(path)


def test_a_notebook_shows_the_figures_the_gain_and_the_report(halver):
    page = (result := flow.load(halver))._repr_html_()
    assert all(part in page for part in ("Margin to the mask", "<img", "&lt;!DOCTYPE"))
    floating, _ = result.plot(Figure().add_subplot()).lines
    assert floating.get_ydata()[floating.get_xdata() > 13_000].max() == pytest.approx(-50, abs=2)


def test_the_engines_agree_keep_their_state_and_start_again(pendulum):
    with flow.Engine(pendulum) as model, flow.Engine(pendulum, "c") as code:
        words = model.to_words([*np.linspace(-9, 9, 200), 1e9])
        codes = code.run(words)
        assert [model.step(word) for word in words] == codes.tolist()
        assert model.overloads == code.overloads == 1
        code.reset()
        assert (code.overloads, code.run(words).tolist()) == (0, codes.tolist())
        with pytest.raises(flow.InputError, match="whole numbers from -32768"):
            code.step(2**15)
    with pytest.raises(flow.InputError, match="is closed"):
        code.step(0)
    with flow.Engine(pendulum, "float") as floating:
        sent = floating.to_values(floating.run(floating.to_words(np.full(4000, 3.0))))
    assert sent.mean() == pytest.approx(3, abs=0.02)


@pytest.mark.debian("iverilog", "iverilog")
@pytest.mark.slow
def test_the_examples_of_a_users_own_tests_fail_on_a_wrong_core(second_order, tmp_path):
    """The manual runs them on a right one."""
    source = shutil.copytree(second_order, tmp_path / "build") / "rtl/second_order.v"
    source.write_text(source.read_text().replace("out_data <= code", "out_data <= !code"))
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", EXAMPLES / "own_tests"]
    environment = os.environ | {"BUILD": str(tmp_path / "build")}
    said = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
    assert "2 failed, 1 passed" in said and "== model.step" in said, said


def test_json_gives_results_and_errors_to_scripts(halver, tmp_path):
    done = json.loads(cli("design", EXAMPLES / "lowpass.toml", "-o", tmp_path, "--json").stdout)
    assert (done["ok"], done["figures"]["order"]) == (True, 5)
    ran = json.loads(cli("hil", halver, "--emulate", "host", "--json").stdout)
    assert (ran["ok"], list(ran["modes"])) == (True, ["vectors"])
    failed = cli("verify", tmp_path / "none", "--json")
    said = {"ok": False, "error": "InputError", "message": failed.stderr.strip()}
    assert (failed.exit_code, json.loads(failed.stdout)) == (2, said)


def test_doctor_says_how_to_get_what_is_missing(monkeypatch):
    assert cli("doctor").exit_code == 0
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("CC", "no-such-compiler")
    result = cli("doctor", "--json")
    tools = {tool["name"]: tool for tool in json.loads(result.stdout)["tools"]}
    assert (result.exit_code, tools["C compiler"]["found"]) == (2, None)
    assert "apt install iverilog" in tools["Icarus Verilog"]["remedy"]


def test_the_api_does_all_that_the_commands_do_and_every_argument_is_documented():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    for name, command in main.commands.items():
        parameters = inspect.signature(getattr(flow, name)).parameters
        assert {each.name for each in command.params} - {"json"} == set(parameters) - {"progress"}
        flags = [max(each.opts, key=len) for each in command.params if each.opts[0][0] == "-"]
        assert [flag for flag in flags if flag not in manual] == []
    page = (ROOT / "docs/python.md").read_text()
    members = [(x, getattr(flow, x)) for x in flow.__all__]
    members += [x for owner in (flow.Result, flow.Engine) for x in vars(owner).items()]
    for name, member in (x for x in members if x[0][0] != "_" and x[0] != "of"):
        listed = re.search(rf"`(?:\w+\.)?{name}\b(.*?)`", page)
        assert listed, name
        if inspect.isfunction(member):
            wanted = set(inspect.signature(member).parameters) - {"self", "progress"}
            forms = re.findall(rf"`{name}\((.*?)\)`", page)
            assert wanted in [set(re.findall(r"(?:^|, )(\w+)", form)) for form in forms], name
