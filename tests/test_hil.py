"""Every fault ends in recovery or in a clear error: no hang, false pass or sample stepped twice."""

import os
import random
import re
import socket
import subprocess

import pytest
from faulty_link import Link, byte_faults, host_firmware
from helpers import cli, snapshot
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper import flow
from noiseshaper.cosim import serial_link
from noiseshaper.firmware_templates.protocol import Deframer, Message, Type

SAMPLES = 200
FAULTS = {
    "drop": lambda byte: b"",
    "repeat": lambda byte: bytes([byte, byte]),
    "corrupt": lambda byte: bytes([byte ^ 1 << byte % 8]),
}


@pytest.fixture(scope="module")
def firmware(pendulum, tmp_path_factory):
    return host_firmware(pendulum, tmp_path_factory.mktemp("firmware"))


@pytest.fixture
def link(firmware, tmp_path):
    return Link(firmware, tmp_path / "steps")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(serial_link, "PATIENCE_SECONDS", 1.0)


def over(link, folder, samples=SAMPLES):
    with link.url() as url:
        return flow.hil(folder, port=url, samples=samples)


def test_the_host_needs_only_a_c_compiler_and_changes_nothing(oven, ladder):
    before = snapshot(oven)
    result = cli("hil", oven, "--emulate", "host")
    assert result.exit_code == 0
    assert re.search(r"vectors: 4,096 samples.*\n  loop: +1,000 samples, none", result.stdout)
    assert snapshot(oven) == before
    assert list(flow.hil(ladder, emulate="host").modes) == ["vectors"]


@pytest.mark.parametrize("faults", [["drop"], ["repeat"], ["corrupt"], list(FAULTS)])
def test_byte_faults_are_recovered_from_and_no_sample_is_stepped_twice(link, pendulum, faults):
    link.down = link.up = byte_faults(random.Random(1), 0.005, *(FAULTS[name] for name in faults))
    result = over(link, pendulum)
    assert (link.steps, result.resets) == (2 * SAMPLES, 0) and result.repeats > 10
    assert "repeats" in result.notes[0]


def test_whole_frames_that_come_again_or_late_step_nothing(link, pendulum):
    def replaying(seen):
        def channel(data):
            # Of this session only: one from an earlier one would look like a reset.
            messages = Deframer().feed(data)
            seen[:] = [m for m in seen + messages if messages and m.session == messages[0].session]
            return data * 2 + b"".join(message.framed() for message in seen[-3:] + seen[:1])

        return channel

    link.down, link.up = replaying([]), replaying([])
    assert (over(link, pendulum).resets, link.steps) == (0, 2 * SAMPLES)


def test_a_boot_banner_and_an_echo_are_passed_over(link, pendulum):
    link.banner, deaf = b"\xc0\xdbBoot 1.0\r\n" * 200, iter(range(3))

    def booting_and_echoing(data):
        link.connection.sendall(data)
        return data * (next(deaf, None) is None)

    link.down = booting_and_echoing
    assert (over(link, pendulum).resets, link.steps) == (0, 2 * SAMPLES)


def resetting(link, at_steps):
    def channel(data):
        if at_steps and link.steps >= at_steps[0]:
            at_steps.pop(0)
            link.reset()
        return data

    return channel


def test_a_reset_halfway_starts_that_mode_again_and_is_reported(link, pendulum):
    link.banner, link.down = b"Boot\r\n", resetting(link, [100, 450])
    result = over(link, pendulum)
    assert result.resets == 2 and "reset 2 times" in result.notes[-1]
    assert all(found.startswith(f"{SAMPLES} samples") for found in result.modes.values())


def test_a_target_that_keeps_resetting_fails(link, pendulum):
    link.down = resetting(link, list(range(50, 5000, 50)))
    with pytest.raises(flow.VerificationError, match="reset 4 times"):
        over(link, pendulum)


@pytest.mark.parametrize(
    ("up", "words"),
    [
        (lambda link, data: b"", "the port is silent"),
        (lambda link, data: b"temperature 21\r\n" * 999, "something else, starting b'temperature"),
        (lambda link, data: data * (link.steps < 100), "fell silent"),
        (lambda link, data: data[: None if link.steps < 100 else 9], "only damaged bytes"),
        (lambda link, data: link.connection.shutdown(socket.SHUT_RDWR), "the link broke"),
    ],
)
def test_a_target_that_does_not_answer_is_given_up(link, pendulum, impatient, up, words):
    link.up = lambda data: up(link, data) or b""
    with pytest.raises(flow.VerificationError, match=words):
        over(link, pendulum)


def test_a_link_that_hardly_works_is_given_up(link, pendulum, monkeypatch):
    monkeypatch.setattr(serial_link, "WASTED_SECONDS", 0.5)
    link.down = link.up = byte_faults(random.Random(1), 0.02, FAULTS["drop"])
    with pytest.raises(flow.VerificationError, match="too faulty"):
        over(link, pendulum, 5000)


def test_a_loopback_and_a_silent_device_fail(pendulum, impatient):
    ends = os.openpty()
    for port, words in (("loop://", "only echoes"), (os.ttyname(ends[1]), "is silent")):
        result = cli("hil", pendulum, "--port", port)
        assert (result.exit_code, words in result.stderr) == (1, True)
    for end in ends:
        os.close(end)


def test_the_wrong_firmware_is_named_and_never_stepped(link, oven):
    with pytest.raises(flow.VerificationError, match="runs the design 'pendulum', not 'oven'"):
        over(link, oven)
    assert link.steps == 0


@pytest.mark.parametrize("mode", ["vectors", "loop"])
@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        (
            "return code;",
            "return code ^ (code == 5);",
            r"differs at sample \d+: the code is 4",
        ),
        ("stage_4 = sum_4;", "stage_4 = sum_4 ^ 1;", "another state|first differs"),
        ("if (overloaded &&", "if (!overloaded &&", r"counts \d+ overloads"),
    ],
)
def test_a_target_that_computes_one_bit_wrong_fails(pendulum_copy, mode, right, wrong, words):
    source = pendulum_copy / "c/pendulum.c"
    source.write_text(source.read_text().replace(right, wrong))
    with pytest.raises(flow.VerificationError, match=words):
        flow.hil(pendulum_copy, emulate="host", mode=mode)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "give either --port"),
        (("--port", "loop://", "--emulate", "host"), "give either --port"),
        (("--port", "no-such-port"), "--port no-such-port: cannot be opened"),
        (("--port", "nothing://here"), "cannot be opened"),
        (("--port", "socket://127.0.0.1:port"), "cannot be opened"),
        (("--emulate", "host", "--samples", 0), "--samples is 0"),
        (("--emulate", "host", "--mode", "loop"), "a modulator has no plant"),
    ],
)
def test_bad_arguments_are_refused(second_order, arguments, words):
    result = cli("hil", second_order, *arguments)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


@settings(max_examples=40)
@given(st.binary(max_size=600), st.integers(1, 2**32 - 1))
def test_after_any_noise_the_target_answers_the_next_request(firmware, noise, session):
    request = Message(Type.START, session, 0).framed()
    answers = subprocess.run(firmware, input=noise * 3 + request, capture_output=True, check=True)
    [answer] = Deframer().feed(answers.stdout)
    assert (answer.type, answer.session, answers.stderr) == (Type.STARTED, session, b"")
