"""Random control loops as specs, and a model of them that shares no code with the product."""

import numpy as np
from scipy import linalg, signal


def _polynomials(table):
    return np.atleast_2d(table["num"]), table["den"]


def sampled_plant(plant):
    if "den" in plant:
        system = signal.tf2ss(*_polynomials(plant))
    else:
        a, b, c = (np.array(plant[key], float) for key in "abc")
        system = a, b, c, np.zeros((len(c), b.shape[1])) + plant.get("d", 0)
    if plant["domain"] == "continuous":
        return signal.cont2discrete(system, plant["sample_time"])[:4]
    return system


def _sampled_controller(controller, period):
    if "domain" in controller:
        if "den" in controller:
            system = signal.tf2ss(*_polynomials(controller))
        else:
            system = tuple(np.array(controller[key], float) for key in "abcd")
        if controller["domain"] == "continuous":
            return signal.cont2discrete(system, period, "bilinear")[:4]
        return system
    z, difference = np.poly1d([1, 0]), np.poly1d([1, -1])
    num, den = np.poly1d([controller.get("kp", 0)]), np.poly1d([1])
    if ki := controller.get("ki"):
        num, den = num * difference + z * (ki * period), difference
    if kd := controller.get("kd"):
        lag = controller.get("derivative_filter", 0)
        lagging = np.poly1d([lag + period, -lag])
        num, den = num * lagging + difference * den * kd, den * lagging
    return signal.tf2ss(num.coeffs, den.coeffs)


class Loop:
    """Stepped one sample at a time. Its plant has no direct term.

    With one input, the reference and the link's signal are numbers, and else arrays.
    """

    def __init__(self, spec):
        self.a, self.b, self.c, _ = sampled_plant(spec["plant"])
        self.x, self.inputs = np.zeros(len(self.a)), self.b.shape[1]
        controller, link = spec["controller"], spec.get("link", {})
        self.gains = controller.get("state_feedback")
        self.sensors, self.references = np.eye(len(self.a)), self.inputs
        if not self.gains:
            self.law = _sampled_controller(controller, spec["plant"].get("sample_time"))
            self.memory = np.zeros(len(self.law[0]))
            self.sensors = self.c[[k - 1 for k in controller.get("measures", [])] or slice(None)]
            self.references = min(self.inputs, len(self.sensors))
        self.carries_command = link.get("carries", "command") == "command"
        late = link.get("max_burst", 0) * link.get("codes_per_frame", 1)
        self.on_the_way = [np.zeros(self.inputs)] * (link.get("delay", 0) + late)

    @property
    def measurements(self):
        return self.sensors @ self.x

    def _over_the_link(self, values, channel):
        if channel:
            values = np.atleast_1d(channel(values if self.inputs > 1 else float(values[0])))
        self.on_the_way.append(values)
        return self.on_the_way.pop(0)

    def drive(self, command):
        """Returns the outputs."""
        outputs, self.x = self.c @ self.x, self.a @ self.x + self.b @ command
        return outputs

    def step(self, reference, channel=None):
        """Returns the outputs."""
        if self.gains:
            command = self.gains @ self.x + reference
        else:
            seen = self.measurements
            error = -(seen if self.carries_command else self._over_the_link(seen, channel))
            error[: self.references] += reference
            a, b, c, d = self.law
            command = c @ self.memory + d @ error
            self.memory = a @ self.memory + b @ error
        return self.drive(
            self._over_the_link(command, channel) if self.carries_command else command
        )


def responses_to_an_error(spec, length, channel=0):
    """From an error of 1 on a channel of the link: to what is sent (G, with a column for each of
    several channels), and to the outputs (H, in rows)."""
    loop, sent = Loop(spec), []

    def disturbed(value):
        sent.append(value)
        return value + (len(sent) == 1) * np.eye(loop.inputs)[channel]

    outputs = np.array([loop.step(0, disturbed) for _ in range(length)])
    return np.array(sent), outputs.T


def _settles(spec):
    with np.errstate(all="ignore"):
        _, outputs = responses_to_an_error(spec, 1000)
    return np.abs(outputs[:, -100:]).max() < 1e-8 * np.abs(outputs[:, :100]).max()


def _regulator(a, b, effort):
    effort = effort * np.eye(b.shape[1])
    cost = linalg.solve_discrete_are(a, b, np.eye(len(a)), effort)
    return -linalg.solve(effort + b.T @ cost @ b, b.T @ cost @ a)


def under_state_feedback(rng, inputs=1):
    states, period = rng.integers(inputs, 5), float(rng.choice([0.02, 0.05, 0.2]))
    a, b = rng.normal(size=(states, states)), rng.normal(size=(states, inputs))
    c = rng.normal(size=(rng.integers(1, 3), states))
    plant = {"domain": "continuous", "sample_time": period}
    plant |= {"a": a.tolist(), "b": b.tolist(), "c": c.tolist()}
    gains = _regulator(*sampled_plant(plant)[:2], 10 ** rng.uniform(-2, 0))
    return {"plant": plant, "controller": {"state_feedback": gains.tolist()}}


def _under_an_observer(rng, inputs):
    """The same, with the state estimated from the outputs. That controller may be unstable."""
    loop = under_state_feedback(rng, inputs)
    a, b, c, _ = sampled_plant(loop["plant"])
    gains, correction = np.array(loop["controller"]["state_feedback"]), _regulator(a.T, c.T, 1).T
    law = a + b @ gains + correction @ c, correction, gains, np.zeros((inputs, len(c)))
    matrices = {key: matrix.tolist() for key, matrix in zip("abcd", law, strict=True)}
    return loop | {"controller": {"domain": "discrete", **matrices}}


def _under_output_feedback(rng):
    poles = -(10 ** rng.uniform(-0.3, 1, rng.integers(1, 4)))
    gain, den = 10 ** rng.uniform(-2, 2), np.poly(poles)
    plant = {"domain": "continuous", "sample_time": float(rng.choice([0.03, 0.1]))}
    plant |= {"num": [gain * den[-1]], "den": den.tolist()}
    if rng.random() < 0.3:
        num, den, _ = signal.cont2discrete((plant["num"], den), plant["sample_time"])
        plant |= {"domain": "discrete", "num": num[0, 1:].tolist(), "den": den.tolist()}
    kp, ki, kd = (rng.uniform(0.3, 2, 3) / gain * [1, 1, 0.05]).tolist()
    controller = [
        {"kp": kp, "ki": ki},
        {"kp": kp, "ki": ki, "kd": kd, "derivative_filter": 0.1},
        {"domain": "continuous", "num": [kp, 3 * kp], "den": [1, 6]},
    ][rng.integers(3)]
    link = {"carries": str(rng.choice(["command", "measurement"])), "delay": int(rng.integers(3))}
    return {"plant": plant, "controller": controller, "link": link}


def random_spec(seed):
    """A stable loop, with any of the three questions."""
    rng = np.random.default_rng(seed)
    while not _settles(loop := rng.choice([under_state_feedback, _under_output_feedback])(rng)):
        pass
    size, is_fir = float(10 ** rng.uniform(-2, 2)), rng.random() < 0.3
    plain = np.abs(responses_to_an_error(loop, 1000)[1]).sum(axis=1).max() * size
    question = [
        {"bits": int(rng.integers(4, 9))},
        {"levels": int(rng.integers(12, 40))},
        {"step": size / rng.uniform(2, 20), "max_gain": rng.uniform(1.3, 4)},
        {"max_error": float(plain * 10 ** rng.uniform(-3.5, -1.5))},
    ][rng.integers(4)]
    return {
        "kind": "quantizer",
        "name": "loop",
        "filter": "fir" if is_fir else "iir",
        "order": int(rng.integers(1, 9 if is_fir else 5)),
        "objective": "rms" if rng.random() < 0.25 else "peak",
        "signal_range": size,
        **question,
        **loop,
    }


def random_network(seed):
    """A stable loop of one to three inputs, with its controller generated, over a lossy link."""
    rng = np.random.default_rng(seed)
    inputs, per_frame = int(rng.choice([1, 1, 2, 3])), int(rng.choice([1, 1, 2]))
    link = {"codes_per_frame": per_frame, "delay": per_frame - 1 + int(rng.integers(2))}
    link |= {"max_burst": int(rng.integers(3)), "framing": str(rng.choice(["bare", "serial"]))}
    forms = [under_state_feedback, _under_an_observer]
    forms += [lambda rng, _: _under_output_feedback(rng)] * (2 if inputs == 1 else 0)
    form = forms[rng.integers(len(forms))]
    while not _settles(loop := form(rng, inputs) | {"link": link}):
        pass
    size, model, sent, measured = float(10 ** rng.uniform(-1, 2)), Loop(loop), [], []
    for _ in range(400):
        model.step(np.ones(model.references), lambda value: sent.append(value) or value)
        measured.append(model.measurements)
    ranges = np.abs(measured).max(axis=0) * size / np.abs(sent).max()
    return {
        "kind": "quantizer",
        "name": "loop",
        "filter": "fir" if rng.random() < 0.25 else "iir",
        "order": int(rng.integers(1, 4)),
        "bits": rng.integers(7, 11, inputs).tolist(),
        "signal_range": size,
        **loop,
        "controller": loop["controller"] | {"generate": True},
        "sensors": {
            "bits": int(rng.choice([10, 12, 16])),
            "range": (ranges * rng.uniform(1, 3, ranges.size)).tolist(),
        },
        "hardware": {"max_loss_db": float(rng.choice([0.2, 3]))},
    }


def shaper_response(transfer, length):
    """The impulse response of a `transfer` of design.json."""
    zeros, poles = ([complex(*root) for root in transfer[key]] for key in ("zeros", "poles"))
    return signal.sosfilt(signal.zpk2sos(zeros, poles, transfer["gain"]), np.eye(1, length)[0])


def matrix_response(data, length):
    """That of a build's R in the plant's units, indexed by time, output and input."""
    if "state_space" not in data:
        return shaper_response(data["fixed"]["transfer"], length)[:, None, None]
    a, b, c, d = (np.array(data["fixed"]["state_space"][key]) for key in "abcd")
    if not a.size:
        return np.eye(length, 1)[:, :, None] * d
    return np.stack(signal.dimpulse((a, b, c, d, 1), n=length)[1], axis=2)
