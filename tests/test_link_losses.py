"""The generated link under lost, late and repeated frames, outages, restarts and drift."""

import itertools
import random

import pytest
from frames import NEVER, Receiver, Sender, label, link_of, random_samples

# Between them, their frames have from 1 to 255 numbers.
NUMBERED = [
    link_of((8,), 1, 1, "bare"),
    link_of((8,), 1, 1),
    link_of((16,), 1, 1, "bare"),
    link_of((5, 1000), 3, 2, "bare"),
    link_of((2,), 2, 3),
    link_of((65536,) * 4, 16, 2),
]
LINKS = [
    *NUMBERED,
    link_of((2,), 1, 6, "bare"),
    link_of((2,), 1, 5, "bare"),
    link_of((256,), 1, 0, "bare"),
    link_of((8, 4), 1, 0, "bare"),
    link_of((8, 3), 2, 0),
]
each_link = pytest.mark.parametrize("link", LINKS, ids=label)
each_numbered_link = pytest.mark.parametrize("link", NUMBERED, ids=label)


class Run:
    """Random samples, and what the sender gives on each."""

    def __init__(self, link, frames, seed=1):
        self.link, self.new = link, link.codes_per_frame
        self.samples = random_samples(link, frames * self.new, random.Random(seed))
        sender = Sender(link)
        self.frames = [frame for codes in self.samples if (frame := sender.send(codes))]
        # A code also waits for its frame to fill, which is part of link.delay.
        wait = link.max_burst * self.new + self.new - 1
        self.due = ([None] * wait + self.samples)[: len(self.samples)]

    def sent_at(self, number):
        return (number + 1) * self.new - 1

    def on_time(self, lost=()):
        return [(self.sent_at(n), n) for n in range(len(self.frames)) if n not in lost]

    def played(self, arrivals, receiver=None):
        """`arrivals` are pairs of a sample and a frame's number. Gives the codes, and `missed`."""
        receiver, at, codes, missed = receiver or Receiver(self.link), {}, [], []
        for time, number in arrivals:
            at.setdefault(time, []).append(self.frames[number])
        for time in range(len(self.samples)):
            for frame in at.get(time, ()):
                (receiver.take if time % 3 == 0 else receiver.take_whole)(frame)
            codes.append(receiver.play())
            missed.append(receiver.missed())
        return codes, missed

    def is_exact_with(self, arrivals):
        return self.played(arrivals) == (self.due, [0 if codes else NEVER for codes in self.due])


def bursts(link, frames, rng):
    """The numbers of frames that are lost, at most `max_burst` in a row."""
    lost, number = set(), 0
    while number < frames:
        length = rng.choice([link.max_burst, rng.randint(0, link.max_burst)])
        lost |= set(range(number, min(number + length, frames)))
        number += length + 1
    return lost


@each_link
def test_every_pattern_of_losses_within_the_burst_changes_nothing_from_the_start(link):
    run, count = Run(link, 8 + link.max_burst), 8 if link.codes_per_frame < 16 else 5
    for pattern in map("".join, itertools.product(".x", repeat=count)):
        if "x" * (link.max_burst + 1) not in pattern:
            lost = {number for number, fate in enumerate(pattern) if fate == "x"}
            assert run.is_exact_with(run.on_time(lost)), pattern


@each_link
def test_nor_do_losses_while_the_number_wraps(link):
    run, rng = Run(link, 530), random.Random(2)
    for _ in range(3):
        assert run.is_exact_with(run.on_time(bursts(link, 530, rng)))


@each_link
def test_past_the_burst_it_holds_and_counts_and_the_next_frame_puts_it_right(link):
    new, burst, start = link.codes_per_frame, link.max_burst, 12
    run = Run(link, 290 if new < 3 else 40)
    for length in (*range(burst + 1, burst + 10), *(range(244, 260) if new < 3 else ())):
        codes, missed = run.played(run.on_time(range(start, start + length)))
        # A serial frame whose number has come round to one of the last nine is ignored.
        while not link.is_bare and (length + 1) % link.numbers in (
            0,
            *range(256 - 8 - bool(burst), 256),
        ):
            length += 1
        first, end = run.sent_at(start + burst), run.sent_at(start + length)
        assert codes[:first] + codes[end:] == run.due[:first] + run.due[end:]
        assert codes[first:end] == [run.due[first - 1]] * (end - first)
        assert missed[first - 1 : end + 1] == [*range(end - first + 1), 0]


@each_link
def test_a_receiver_that_starts_late_is_right_from_its_first_frame(link):
    run = Run(link, 24)
    for first in range(12):
        start = run.sent_at(first)
        assert run.played(run.on_time(range(first)))[0] == [None] * start + run.due[start:]


@each_link
def test_after_the_sender_restarts_it_plays_only_real_codes_and_falls_into_step(link):
    after = Run(link, 24, seed=3)
    for frames, pause in itertools.product((1, 2, 3, 5, 9, 20), (0, 1, 5)):
        before, receiver = Run(link, frames), Receiver(link)
        before.played(before.on_time(), receiver)
        for _ in range(pause):
            receiver.play()
        codes, _ = after.played(after.on_time(), receiver)
        settled = after.sent_at(9 + link.max_burst)
        assert codes[settled:] == after.due[settled:]
        assert all(each in (None, *before.samples, *after.samples) for each in codes)


@each_link
@pytest.mark.parametrize("slip", [-1, 1])
def test_when_the_clocks_slip_by_a_sample_it_finds_the_right_lateness_again(link, slip):
    run, rng = Run(link, 60), random.Random(4)
    for start in range(10, 20):
        lost = bursts(link, 60, rng) if start % 2 else ()
        arrivals = [(time + slip * (n >= start), n) for time, n in run.on_time(lost)]
        settled = run.sent_at(start + (3 if lost else 1) * (link.max_burst + 1))
        codes, _ = run.played(arrivals)
        end = run.sent_at(50)
        assert codes[settled:end] == run.due[settled - slip : end - slip]


@each_numbered_link
def test_a_late_frame_does_no_more_harm_than_a_lost_one(link):
    run, rng = Run(link, 100), random.Random(5)
    for _ in range(5):
        # Up to just after the next frame, which then has overtaken it.
        bad = bursts(link, 100, rng) - {*range(link.max_burst + 1)}
        late = [(run.sent_at(n) + rng.randint(1, run.new), n) for n in bad if rng.random() < 0.7]
        assert run.is_exact_with(run.on_time(bad) + sorted(late))
        assert run.is_exact_with(sorted(late) + run.on_time(bad))


@each_numbered_link
def test_repeated_frames_do_no_harm(link):
    run, rng = Run(link, 100), random.Random(6)
    arrivals = run.on_time(bursts(link, 100, rng))
    repeats = [(time + rng.randint(0, run.new), number) for time, number in arrivals]
    assert run.is_exact_with(arrivals + repeats)


@each_numbered_link
def test_skipped_numbers_are_counted(link):
    run, receiver = Run(link, 300), Receiver(link)
    lost = bursts(link, 280, random.Random(7)) - {0}
    run.played(run.on_time(lost), receiver)
    assert receiver.lost_frames() == len(lost)


@each_link
def test_the_levels_are_0_until_the_first_code(link):
    run, receiver = Run(link, 12), Receiver(link)
    frames = {time: run.frames[number] for time, number in run.on_time()}
    assert receiver.half_steps() == [0] * link.channels
    for time, codes in enumerate(run.due):
        receiver.take(frames.get(time, b""))
        levels = [2 * code - (n - 1) for code, n in zip(codes or (), link.levels, strict=False)]
        assert receiver.half_steps() == (levels or [0] * link.channels)


@each_link
def test_noise_gives_only_levels_that_exist(link):
    receiver, rng = Receiver(link), random.Random(8)
    for _ in range(300):
        receiver.take(rng.randbytes(rng.randrange(min(2 * link.frame_bytes, 40))))
        codes = receiver.play() or [0] * link.channels
        assert all(0 <= code < n for code, n in zip(codes, link.levels, strict=True))
