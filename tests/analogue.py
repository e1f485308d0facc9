"""Analogue loops as a textbook draws them. They share no code with the product."""

import numpy as np
from scipy import signal


def step_of(form, a, g, b, c):
    """One sample of a form: (x, u, quantise) -> (x', y, v). The lists are numbered from 1."""
    order = len(a)
    a, b, c = ([0, *each] for each in (a, b, c))
    returned = dict(zip(range(order % 2 + 1, order, 2), g, strict=True))
    prompt = {"CRFB": list(returned), "CRFF": range(2, order + 1, 2)}.get(form, ())
    late = [i for i in range(1, order + 1) if i not in prompt]

    def added(i, passed, u, v):
        local = b[i] * u - returned.get(i, 0) * passed[i + 1]
        if form.endswith("FB"):
            return local + c[i - 1] * passed[i - 1] - a[i] * v
        return local + c[i] * (passed[i - 1] if i > 1 else -v)

    def step(x, u, quantise):
        passed = [0, *x, 0]
        if form.endswith("FB"):
            v = quantise(y := c[order] * x[-1] + b[-1] * u)
            for i in prompt:
                passed[i] += added(i, passed, u, v)
        else:
            for i in prompt:
                passed[i] += added(i, passed, u, None)
            v = quantise(y := sum(map(float.__mul__, a[1:], passed[1:-1])) + b[-1] * u)
        new = passed[1:-1]
        for i in late:
            new[i - 1] += added(i, passed, u, v)
        return new, y, v

    return step


def stuffed(form, a, g, b, c):
    """The ABCD matrix: what one sample makes of each state, of u and of v."""
    step = step_of(form, *(np.asarray(each, float).tolist() for each in (a, g, b, c)))
    columns = [step(x, u, lambda _, v=v: v) for *x, u, v in np.eye(len(a) + 2).tolist()]
    return np.array([[*new, y] for new, y, _ in columns]).T


def nearest_level(y, levels):
    """The toolbox's levels are 2 apart."""
    return min(max(2 * ((y + levels) // 2), 0), 2 * levels - 2) - (levels - 1)


def run_form(found, levels, samples):
    """The output in full scale, and each state's peak."""
    step, states, output = step_of(found.form, found.a, found.g, found.b, found.c), [], []
    x = [0.0] * len(found.a)
    for u in (samples * (levels - 1)).tolist():
        x, _, v = step(x, u, lambda y: nearest_level(y, levels))
        states.append(x)
        output.append(v)
    return np.array(output) / (levels - 1), np.abs(states).max(axis=0)


def responses(abcd, frequencies):
    """The NTF and the STF."""
    order, points = len(abcd) - 1, np.exp(2j * np.pi * frequencies)[:, None, None]
    states = np.linalg.solve(points * np.eye(order) - abcd[:-1, :-2], abcd[:-1, -2:])
    from_u, from_v = (abcd[-1, :-2] @ states + abcd[-1, -2:]).T
    return 1 / (1 - from_v), from_u / (1 - from_v)


def run_circuit(circuit, levels, samples, delay=0.0, width=1.0, ticks=20):
    """The `circuit` of design.json, in small steps. Gives the codes, and each state's peak."""
    a, b, c, g, d, k = (np.array(circuit[name]) for name in "abcgdk")
    order, start, end = len(a), round(delay * ticks), round((delay + width) * ticks)
    change = np.diag(c[:-1], -1) - np.diag(g[:-1], 1) - np.diag(d)
    system = (change, np.column_stack([b, -a]), np.eye(order), np.zeros((order, 2)))
    keep, enter, *_ = signal.cont2discrete(system, 1 / ticks)
    x, peaks, outputs = np.zeros(order), np.zeros(order), [0.0] * len(k)
    dac = np.zeros((len(samples) + 3) * ticks)
    for n, u in enumerate(samples * (levels - 1)):
        outputs.append(nearest_level(c[-1] * x[-1] - k @ outputs[::-1][: len(k)], levels))
        dac[n * ticks + start : n * ticks + end] = outputs[-1]
        for level in dac[n * ticks : (n + 1) * ticks]:
            x = keep @ x + enter @ (u, level)
            peaks = np.maximum(peaks, np.abs(x))
    return [round((v + levels - 1) / 2) for v in outputs[len(k) :]], peaks
