"""Random masks that a known filter meets, and a check of masks that uses none of the product."""

import numpy as np


def response(transfer, spec, frequencies, sampled=False):
    """The gain in dB and the phase in degrees of a transfer as design.json has it."""
    radians = frequencies * (2 * np.pi if spec.get("frequency_unit", "Hz") == "Hz" else 1)
    in_s = spec.get("domain") == "continuous" and not sampled
    point = 1j * radians if in_s else np.exp(1j * radians / spec.get("sample_rate", 1))
    logs = np.log(complex(transfer["gain"])) + 0 * point
    for key, sign in (("zeros", 1), ("poles", -1)):
        for root in transfer[key]:
            factor = point - complex(*root)
            # Over z, a root inside the circle adds a phase with no jumps.
            logs += sign * np.log((factor if in_s else factor / point) + 1e-300)
    return 20 / np.log(10) * logs.real, np.degrees(logs.imag)


def _grid(band, spec, sampled):
    in_s = spec.get("domain") == "continuous" and not sampled
    unit = 0.5 if spec.get("frequency_unit", "Hz") == "Hz" else np.pi
    low, high = band[0], min(band[1], np.inf if in_s else unit * spec.get("sample_rate", 1))
    high = high if np.isfinite(high) else 1e7 * max(low, 1)
    low = low or 1e-6 * min(high, 1)
    return np.union1d(np.geomspace(low, high, 4000), np.linspace(low, high, 4000))[:-1]


def _level(bound, spec, frequencies):
    radians = frequencies * (2 * np.pi if spec.get("frequency_unit", "Hz") == "Hz" else 1)
    in_s = spec.get("domain") == "continuous"
    point = 1j * radians if in_s else np.exp(1j * radians / spec.get("sample_rate", 1))
    top, bottom = (np.polyval(bound.get(key, [1]), point) for key in ("numerator", "denominator"))
    gain = bound.get("gain", 1) * frequencies ** bound.get("slope", 0) * np.abs(top / bottom)
    return 20 * np.log10(gain + 1e-300) + bound.get("gain_db", 0)


def margin_on_a_grid(transfer, spec, sampled=False):
    margins = []
    for key, side in (("upper", 1), ("lower", -1), ("phase", 0)):
        for bound in spec.get(key, []):
            grid = _grid(bound["band"], spec, sampled)
            gain, phase = response(transfer, spec, grid, sampled)
            if side:
                margins.append(side * (_level(bound, spec, grid) - gain))
            else:
                margins += [phase - bound["degrees"][0], bound["degrees"][1] - phase]
    return np.concatenate(margins).min()


def _random_roots(rng, count, least_damping):
    roots = []
    while len(roots) < count:
        size = 10 ** rng.uniform(-2, 0.5)
        if count - len(roots) > 1 and rng.random() < 0.6:
            damping = least_damping ** rng.random()
            root = size * complex(-damping, np.sqrt(1 - damping**2))
            roots += [root, root.conjugate()]
        else:
            roots.append(complex(-size))
    return np.array(roots)


def mask_round_a_filter(seed, of_phase):
    """A spec, and the order and the margin of a filter that meets it."""
    rng = np.random.default_rng(seed)
    order, is_continuous = int(rng.integers(1, 7)), rng.random() < 0.5
    zeros, poles = (_random_roots(rng, order, 0.2 if of_phase else 0.05) for _ in range(2))
    spec = {"kind": "filter", "name": "random", "frequency_unit": "rad/s"}
    edges = np.sort(10 ** rng.uniform(-2.5, 1, 2 * rng.integers(2, 7)))
    if is_continuous:
        spec["domain"] = "continuous"
    else:
        zeros, poles, edges = (
            (1 + zeros) / (1 - zeros),
            (1 + poles) / (1 - poles),
            2 * np.arctan(edges),
        )
    edges[0] *= rng.random() < 0.6
    edges[-1] = np.inf if rng.random() < 0.6 else edges[-1]
    known = {
        "gain": 1,
        "zeros": [[r.real, r.imag] for r in zeros],
        "poles": [[r.real, r.imag] for r in poles],
    }
    margin = 10 ** rng.uniform(-1, 0.3) * (3 if of_phase else 1)
    for band in edges.reshape(-1, 2).tolist():
        grid = _grid(band, spec, False)
        gain, phase = response(known, spec, grid)
        if of_phase:
            degrees = [float(phase.min() - margin), float(phase.max() + margin)]
            spec.setdefault("phase", []).append({"band": band, "degrees": degrees})
            continue
        slope = 0.0
        if band[0] and np.isfinite(band[1]):
            slope = round(2 * float((gain[-1] - gain[0]) / 20 / np.log10(grid[-1] / grid[0]))) / 2
        levels = gain - 20 * slope * np.log10(grid)
        for key, level in (("upper", levels.max() + margin), ("lower", levels.min() - margin)):
            if key not in spec or rng.random() < 0.8:
                spec.setdefault(key, []).append(
                    {"band": band, "gain_db": float(level), "slope": slope}
                )
    return spec, order, margin
