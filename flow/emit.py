"""The C and Verilog files of a fixed-point design."""

import json

from ..codegen.c import c_files
from ..codegen.rendering import Core
from ..datapath.vectors import make_vectors
from ..hdl.verilog import verilog_files
from .figures import comparison_lines, title
from .records import Design, FixedDesign


def spec_lines(design: Design) -> list[str]:
    """The spec as TOML, a line for each key."""
    lines = []
    for key, value in design.spec.model_dump(exclude_none=True).items():
        entries = (
            {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
        for name, entry in entries.items():
            if isinstance(entry, list):
                lines += [f"{name} = [", *(f"    {json.dumps(root)}," for root in entry), "]"]
            else:
                lines.append(f"{name} = {json.dumps(entry)}")
    return lines


def code_files(design: Design, fixed: FixedDesign) -> dict[str, str]:
    """Each file's text, by its path in the build folder."""
    spec, bits = design.spec, design.input_bits
    summary = (
        f"A delta-sigma modulator (CIFB): {title(spec)}.",
        "",
        *(f"    {line}" for line in spec_lines(design)),
        "",
        *(f"    {line}" for line in comparison_lines(design, "this code")),
        "",
        f"Keep the input within {fixed.simulated.stable_input:g} of full scale. Past that the "
        "loop may overload:",
        "it then flags the sample, and starts again from rest.",
    )
    core = Core(
        spec.name,
        fixed.graph,
        summary,
        input_meaning=f"a signed word of {bits} bits, which stands for word / 2^{bits - 1}",
        output_meaning=f"a code from 0 to {spec.levels - 1}, for -1 to +1 in equal steps",
    )
    vectors = make_vectors(fixed.graph, fixed.simulated.stable_input)
    return {
        **{f"c/{path}": text for path, text in c_files(core, vectors).items()},
        **{f"rtl/{path}": text for path, text in verilog_files(core, vectors).items()},
    }
