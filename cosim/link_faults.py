"""What the host does to the frames that pass through it."""

import random
import re
from dataclasses import dataclass
from enum import Enum

from ..spec.errors import InputError


class Fate(Enum):
    """By its letter in a pattern."""

    PASSED = "."
    DROPPED = "x"
    DELAYED = "d"  # until just before the next frame
    DAMAGED = "c"  # in one bit


@dataclass(frozen=True)
class Faults:
    pattern: str | None = None  # a letter for each frame, repeated
    drop: float = 0.0  # this and the next two are each frame's chance
    delay: float = 0.0
    damage: float = 0.0
    burst: int | None = None  # the most faults in a row that chance may make
    seed: int = 0
    cut: str | None = None  # FIRST:COUNT, in samples

    def check(self, samples: int) -> None:
        if self.pattern is not None and not re.fullmatch(r"[.xdc]+", self.pattern):
            raise InputError(
                f"--pattern is {self.pattern!r}, but it must have a letter for each frame: . to "
                "pass, x to drop, d to delay, c to corrupt. For every other frame lost, give .x"
            )
        chances = {"--drop": self.drop, "--delay": self.delay, "--damage": self.damage}
        for flag, chance in (*chances.items(), (" + ".join(chances), sum(chances.values()))):
            if not 0 <= chance <= 1:
                raise InputError(f"{flag} is {chance:g}, but a chance is from 0 to 1. Try 0.1.")
        if self.burst is not None and self.burst < 1:
            raise InputError(f"--burst is {self.burst}, but it must be 1 or more.")
        if self.cut is not None and not (self.cut_samples and self.cut_samples.start < samples):
            raise InputError(
                f"--cut is {self.cut!r}, but it must be FIRST:COUNT, with a first sample below "
                f"{samples:,} and a count of 1 or more. Try {samples // 2}:10."
            )

    @property
    def cut_samples(self) -> range:
        found = re.fullmatch(r"(\d{1,9}):(\d{1,9})", self.cut or "")
        return range(int(found[1]), int(found[1]) + int(found[2])) if found else range(0)


class FaultyLink:
    def __init__(self, faults: Faults) -> None:
        self._faults, self._cut = faults, faults.cut_samples
        self._random = random.Random(faults.seed)
        self._frames, self._delayed = 0, b""
        self.burst = 0  # the frames in a row, up to the last, that did not pass

    def fate(self, sample: int) -> Fate:
        """That of the next frame, which is sent at this sample."""
        faults, draw = self._faults, self._random.random()
        if sample in self._cut:
            return Fate.DROPPED
        pattern = faults.pattern or Fate.PASSED.value
        if (planned := Fate(pattern[self._frames % len(pattern)])) != Fate.PASSED:
            return planned
        if faults.burst is None or self.burst < faults.burst:
            chances = faults.drop, faults.delay, faults.damage
            for fate, chance in zip(
                (Fate.DROPPED, Fate.DELAYED, Fate.DAMAGED), chances, strict=True
            ):
                if (draw := draw - chance) < 0:
                    return fate
        return Fate.PASSED

    def carry(self, packet: bytes, fate: Fate) -> list[bytes]:
        """The packets that arrive now, in order."""
        self._frames += 1
        self.burst = 0 if fate == Fate.PASSED else self.burst + 1
        arriving, self._delayed = [self._delayed], packet if fate == Fate.DELAYED else b""
        if fate == Fate.DAMAGED:
            flipped = int.from_bytes(packet, "little") ^ 1 << self._random.randrange(
                8 * len(packet)
            )
            arriving.append(flipped.to_bytes(len(packet), "little"))
        elif fate == Fate.PASSED:
            arriving.append(packet)
        return [each for each in arriving if each]
