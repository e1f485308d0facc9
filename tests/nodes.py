"""The generated controller and link, compiled, round the independent plant of `loops`."""

import ctypes
from collections import deque

import numpy as np
from compiled import new_struct, shared_library
from loops import Loop
from noiseshaper.codegen.c import c_files
from noiseshaper.cosim.sources import write_files
from noiseshaper.flow.firmware_folder import firmware_sources
from noiseshaper.flow.result import Result
from noiseshaper.flow.store import design_json
from noiseshaper.kinds.progress import silent
from noiseshaper.kinds.quantiser.structure import STRUCTURE
from noiseshaper.kinds.registry import parse_spec


def designed(keys):
    design = STRUCTURE.fixed(STRUCTURE.floating(parse_spec(keys), silent), silent)
    assert all(check.passed for check in design.checks)
    return design


def written(design, folder):
    """A build without its Verilog, its report and its checks of the files."""
    texts = STRUCTURE.own_files(design)
    for core in (STRUCTURE.core(design), *(core for core, _ in STRUCTURE.other_cores(design))):
        texts |= {f"c/{name}": text for name, text in c_files(core, []).items()}
    texts["design.json"] = design_json(design, {})
    write_files(folder, {name: text.encode() for name, text in texts.items()})
    return folder


def compiled(design, folder):
    """The library and the keys of design.json, as `build` makes them."""
    written(design, folder)
    write_files(folder, firmware_sources(design, folder).for_library())
    sources = [*(folder / "c").glob("*.c"), folder / f"src/{design.spec.name}_link.c"]
    return shared_library(sources, folder / "nodes.so"), Result.of(design, None).data


def _words(values):
    return (ctypes.c_int32 * len(values))(
        *np.clip(np.rint(values), -(2**31), 2**31 - 1).astype(int)
    )


class CController:
    """From measurements and references in the plant's units to codes, by `io` alone."""

    def __init__(self, library, data):
        self.call = lambda name, *arguments: library[f"{data['name']}_{name}"](*arguments)
        self.io, self.state = data["io"], new_struct()
        self.channels = np.size(self.io["output_lsb"])
        self.call("controller_init", self.state)

    def __call__(self, measurements, references, state=None):
        sensed, state = _words(measurements / self.io["sensor_lsb"]), state or self.state
        wanted = _words(references / np.ravel(self.io["input_lsb"])[: len(references)])
        if self.channels == 1:
            return np.array([self.call("control", state, sensed, wanted[0])])
        self.call("control_all", state, sensed, wanted, codes := _words([0] * self.channels))
        return np.array(codes)

    def values(self, codes):
        return self.io["output_offset"] + codes * self.io["output_lsb"]

    def would_give(self, measurements, references):
        copy = type(self.state).from_buffer_copy(self.state)
        return self.values(self(measurements, references, copy))

    @property
    def overloads(self):
        return self.call("controller_overloads", self.state)


class Networked:
    """The plant under the C controller, with the C sender and receiver between them."""

    def __init__(self, keys, library, data, losses):
        """`losses` says of each frame in turn whether it is lost."""
        self.plant, self.controller, self.losses = Loop(keys), CController(library, data), losses
        self.call, self.sender, self.receiver = self.controller.call, new_struct(), new_struct()
        self.call("sender_init", self.sender)
        self.call("receiver_init", self.receiver)
        link, self.lengths = keys.get("link", {}), set()
        self.on_the_way = deque([b""] * (link.get("delay", 0) - link.get("codes_per_frame", 1) + 1))

    def step(self, references):
        codes, frame = self.controller(self.plant.measurements, references), new_struct()
        length = self.call("send_all", self.sender, _words(codes), frame)
        self.lengths.add(length)
        self.on_the_way.append(b"" if length and next(self.losses) else bytes(frame)[:length])
        for byte in self.on_the_way.popleft():
            self.call("receive", self.receiver, byte)
        self.call("next_levels", self.receiver, half_steps := _words(0 * codes))
        return self.plant.drive(np.array(half_steps) / 2 * self.controller.io["output_lsb"])
