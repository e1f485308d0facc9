"""The C and Verilog files of a fixed-point design."""

from ..codegen.c import c_files
from ..codegen.rendering import Core
from ..datapath.vectors import make_vectors
from ..hdl.verilog import verilog_files
from ..kinds.structure import Stimulus


def code_files(core: Core, stimulus: Stimulus) -> dict[str, str]:
    """Each file's text, by its path in the build folder."""
    vectors = make_vectors(core.graph, stimulus.amplitude)
    return {
        **{f"c/{path}": text for path, text in c_files(core, vectors).items()},
        **{f"rtl/{path}": text for path, text in verilog_files(core, vectors).items()},
    }
