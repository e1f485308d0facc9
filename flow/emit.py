"""The C and Verilog files of a fixed-point design."""

from ..codegen.c import c_files
from ..codegen.c_chain import chain_c_files
from ..codegen.rendering import Core
from ..datapath.vectors import make_vectors, varied_codes
from ..hdl.verilog import chain_verilog_files, verilog_files
from ..kinds.structure import Stimulus

_SHIPPED_CODES = 8192


def code_files(core: Core, stimulus: Stimulus) -> dict[str, str]:
    """Each file's text, by its path in the build folder."""
    if chain := core.chain:
        codes = varied_codes(chain, _SHIPPED_CODES // chain.ratio, seed=1)
        c, rtl = chain_c_files(core, chain, codes), chain_verilog_files(core, chain, codes)
    else:
        vectors = make_vectors(core.graph, stimulus.amplitude)
        c, rtl = c_files(core, vectors), verilog_files(core, vectors)
    return {f"c/{path}": text for path, text in c.items()} | {
        f"rtl/{path}": text for path, text in rtl.items()
    }
