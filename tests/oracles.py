"""Measurements that share no code with the product."""

import ctypes
import subprocess

import numpy as np
from scipy import linalg, signal

RECORD = 65536


def roots(transfer, key):
    return np.array([complex(*root) for root in transfer[key]])


def gain(transfer, high=0.5, points=200_001):
    """On a dense grid from 0 to `high` cycles a sample, for a transfer as design.json has it."""
    zeros, poles = roots(transfer, "zeros"), roots(transfer, "poles")
    grid = np.linspace(0, 2 * np.pi * high, points)
    return np.abs(signal.freqz_zpk(zeros, poles, transfer["gain"], grid)[1])


def in_band_peak_db(transfer, osr):
    return 20 * np.log10(gain(transfer, 0.5 / osr, 20_001).max())


def standard_tone(amplitude, osr, length=2048 + RECORD):
    time = np.arange(length)
    fft_bin = (RECORD // (2 * osr) // 3) | 1
    return amplitude * np.minimum(time / 1024, 1) * np.sin(2 * np.pi * fft_bin * time / RECORD)


def band_spectrum(values, osr):
    window = signal.get_window("hann", RECORD)
    return np.abs(np.fft.rfft(values[-RECORD:] * window))[: RECORD // (2 * osr) + 1] ** 2


def sqnr_db(values, osr):
    band = band_spectrum(values, osr)
    is_signal = np.abs(np.arange(band.size) - (((band.size - 1) // 3) | 1)) <= 1
    return 10 * np.log10(band[is_signal].sum() / band[~is_signal].sum())


def modulate(transfer, levels, samples):
    """Error feedback through the expanded polynomials, one sample at a time."""
    b, a = (np.poly(roots(transfer, key)).real.tolist() for key in ("zeros", "poles"))
    step, delays, output = 2 / (levels - 1), [0.0] * len(a), []
    for sample in samples.tolist():
        shaped = delays[0]
        code = min(max(int((sample + shaped + 1) / step + 0.5), 0), levels - 1)
        error = code * step - 1 - (sample + shaped)
        for k in range(1, len(a)):
            delays[k - 1] = delays[k] + b[k] * error - a[k] * (error + shaped)
        output.append(code * step - 1)
    return np.array(output)


def look_ahead(transfer, levels, samples, paths, depth):
    """The M-algorithm on lists. A path is its cost, its codes and the state of 1 / NTF."""
    b, a = (np.poly(roots(transfer, key)).real for key in ("zeros", "poles"))
    kept, output = [(0.0, [], np.zeros(len(a) - 1))], []
    for sample in samples:
        offers = []
        for cost, codes, state in kept:
            tried = []
            for code in range(levels):
                [error], after = signal.lfilter(
                    a, b, [code * 2 / (levels - 1) - 1 - sample], zi=state
                )
                tried.append((cost + error**2, [*codes, code], after))
            offers += sorted(tried, key=lambda path: path[0])[:2]
        kept = sorted(offers, key=lambda path: path[0])[:paths]
        if len(kept[0][1]) > depth:
            output.append(kept[0][1][0])
            kept = [
                (cost, codes[1:], state) for cost, codes, state in kept if codes[0] == output[-1]
            ]
    return np.array(output)


class GeneratedC:
    """A build's C, through its public functions."""

    def __init__(self, folder, design, scratch):
        self.name, self.io = design["name"], design["io"]
        library = scratch / f"{self.name}.so"
        source = folder / "c" / f"{self.name}.c"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-o", library, source], check=True)
        self.library = ctypes.CDLL(str(library))
        self.state = ctypes.create_string_buffer(4096)

    def call(self, function, *arguments):
        return getattr(self.library, f"{self.name}_{function}")(self.state, *arguments)

    def codes(self, words):
        """From the state as it is. Input and output share one array, as the header allows."""
        data = np.array(words, np.int32)
        pointer = ctypes.c_void_p(data.ctypes.data)
        self.call("run", pointer, pointer, ctypes.c_size_t(data.size))
        return data

    def values(self, samples, from_rest=True):
        if from_rest:
            self.call("init")
        words = np.rint(samples / self.io["input_lsb"]).clip(max=2**31 - 1)
        return self.io["output_offset"] + self.codes(words) * self.io["output_lsb"]


def sinad_db(audio, frequency, rate):
    """A sine of known frequency is fitted, and all else is noise and distortion."""
    phase = 2 * np.pi * frequency * np.arange(len(audio)) / rate
    basis = np.column_stack([np.sin(phase), np.cos(phase)])
    fitted = basis @ np.linalg.lstsq(basis, audio)[0]
    return 10 * np.log10(np.sum(fitted**2) / np.sum((audio - fitted) ** 2))


def response(transfer, low=0.0, high=0.5, points=50_001):
    zeros, poles = roots(transfer, "zeros"), roots(transfer, "poles")
    return signal.freqz_zpk(zeros, poles, 1, 2 * np.pi * np.linspace(low, high, points))[1]


def impulse(transfer, length=40_000):
    sections = signal.zpk2sos(roots(transfer, "zeros"), roots(transfer, "poles"), 1)
    return signal.sosfilt(sections, signal.unit_impulse(length))


def star(transfer):
    """From the reachable ellipsoid, as the paper's inequalities give it for each alpha."""
    a, b, c, _ = signal.zpk2ss(roots(transfer, "zeros"), roots(transfer, "poles"), 1)
    most = 1 - np.abs(np.linalg.eigvals(a)).max() ** 2
    return 1 + min(
        np.sqrt((c @ linalg.solve_discrete_lyapunov(a / np.sqrt(1 - x), b @ b.T / x) @ c.T).item())
        for x in most * np.linspace(0.005, 0.995, 199)
    )


def largest_pole(transfer, gains):
    """Of the loop at each of these quantiser gains, which may be complex."""
    top, bottom = (np.poly(roots(transfer, key) - 1) for key in ("zeros", "poles"))
    return max(np.abs(1 + np.roots(top + gain * (bottom - top))).max() for gain in gains)


def pwm_ticks(codes, levels, is_centred):
    """The pin's level on each tick of its timer."""
    steps = np.arange(levels - 1)
    return ((np.append(steps[::-1], steps) if is_centred else steps) < codes[:, None]).ravel()


def tone_sinad_db(levels, fft_bin, last_bin):
    """Of a record with a whole number of cycles, without its offset."""
    window = signal.get_window("hann", len(levels))
    power = np.abs(np.fft.rfft(levels * window)[2 : last_bin + 1]) ** 2
    tone = power[fft_bin - 3 : fft_bin].sum()
    return 10 * np.log10(tone / (power.sum() - tone))


class DecimatorC(GeneratedC):
    def __init__(self, folder, design, scratch):
        super().__init__(folder, design, scratch)
        self.levels, self.state = design["spec"]["levels"], ctypes.create_string_buffer(2**16)

    def words(self, codes, block=2**30):
        """From rest. One-bit codes that do not fill a byte are left out."""
        items = codes.astype(np.uint8 if self.levels <= 256 else np.uint16)
        items = np.packbits(items[: len(items) // 8 * 8]) if self.levels == 2 else items
        words, count = np.zeros(len(codes) // self.io["ratio"] + 1, np.int32), 0
        self.call("init")
        for start in range(0, len(items), block):
            part = items[start : start + block]
            given, room = (ctypes.c_void_p(x.ctypes.data) for x in (part, words[count:]))
            count += self.call("decimate", given, ctypes.c_size_t(len(part)), room)
        return words[:count]

    def taps(self, outputs, trials=1):
        """Its impulse response at the input's rate: what flipping a code changes, at each phase.

        The other codes are a quiet noise, so that the words' rounding averages out.
        """
        ratio, top, rng = self.io["ratio"], self.levels - 1, np.random.default_rng(0)
        taps, starts = np.zeros((outputs, ratio)), outputs * np.arange(1, trials + 1)
        for phase in range(ratio):
            signs = rng.integers(
                2, size=((trials + 1) * outputs + 16) * ratio // 4, dtype=np.uint16
            )
            codes = (signs[:, None] ^ np.array([0, 1, 1, 0], np.uint16)).ravel() * top
            plain, places = self.words(codes), (starts + 1) * ratio - 1 - phase
            codes[places] = top - codes[places]
            changes = (self.words(codes) - plain)[starts[:, None] + np.arange(outputs)]
            taps[:, phase] = np.where(codes[places], 0.5, -0.5) @ changes / trials
        return taps.ravel() * self.io["output_lsb"]


def ripple_and_alias_db(taps, ratio, edge):
    """`edge` is the band's, in cycles an output sample."""
    rows, band = (
        taps.reshape(-1, ratio),
        np.linspace(0, edge, 200 + int(40 * edge * len(taps) / ratio)),
    )
    phases = np.exp(-2j * np.pi * np.outer(band, np.arange(len(rows)))) @ rows
    # Column k is then the gain at k cycles an output sample above each frequency of the band.
    turned = phases * np.exp(-2j * np.pi * np.outer(band, np.arange(ratio) / ratio))
    gains = 20 * np.log10(np.abs(np.fft.fft(turned)) + 1e-300)
    return np.abs(gains[:, 0]).max(), gains[:, 1:].max()
