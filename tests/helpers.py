import json
import tomllib
from pathlib import Path

from click.testing import CliRunner
from noiseshaper.cli import main
from noiseshaper.kinds.modulator.cifb.floating import floating_design
from noiseshaper.kinds.registry import parse_spec

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
BASIC = {"kind": "modulator", "name": "core", "order": 2, "osr": 32}
# Each is a fixture that gives the folder of a built example. Tests must not change it.
BUILDS = {
    "dac": "audio_dac",
    "ladder": "multibit",  # with dither
    "second_order": "own_ntf",  # with a low-pass signal path
    "proved": "proved_stable",
    "pendulum": "pendulum",  # an IIR quantiser
    "network": "pendulum_network",  # with its controller, over a link that loses frames
    "oven": "oven",  # an FIR quantiser, with several codes to a frame
    "amp": "class_d_amp",  # with a synthesised W, and its dead time corrected
    "feedback": "class_d_feedback",
    "hu_chen": "hu_chen",
    "halver": "lowpass",
    "divider": "fractional_n",  # a MASH
    "cd": "requantiser",
    "dimmer": "dimmer",  # a PWM with no correction, for an AVR
    "pwm": "pwm_audio",
    "sound": "one_pin",  # a one-bit stream that returns to zero
    "dsd": "dsd",  # it looks ahead
    "microphone": "microphone",  # a decimator with tables and a shared multiplier
    "current": "current_sensor",  # a plain sinc
}
# A test that uses one of these is a slow one.
SLOW_BUILDS = {"amp", "dimmer", "dsd", "feedback", "hu_chen", "network", "pwm", "sound"}


def example(name, **changes):
    """As nested dictionaries. A change to None removes the key."""
    keys = tomllib.loads((EXAMPLES / f"{name}.toml").read_text()) | changes
    return {key: value for key, value in keys.items() if value is not None}


def write_spec(path, **keys):
    return write_keys(path, {**BASIC, **keys})


def as_toml(value):
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {as_toml(each)}' for key, each in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def write_keys(path, keys):
    lines = []
    for key, value in keys.items():
        entries = (
            {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
        lines += [f"{name} = {as_toml(entry)}" for name, entry in entries.items()]
    path.write_text("\n".join(lines) + "\n")
    return path


def designed(**keys):
    return floating_design(parse_spec({**BASIC, **keys}))


def cli(*arguments):
    """Runs a command. A traceback fails the test."""
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def refusal_of(name, tmp_path, **changes):
    """The exit status and the message, for an example with `changes`."""
    spec = write_keys(tmp_path / "spec.toml", example(name, **changes))
    result = cli("design", spec, "-o", tmp_path / "out")
    assert result.stderr.startswith(f"{spec}: ") and not (tmp_path / "out").exists()
    return result.exit_code, result.stderr


def stored(folder):
    return json.loads((folder / "design.json").read_text())


def snapshot(folder):
    """Everything below a folder, with each file's bytes."""
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }
