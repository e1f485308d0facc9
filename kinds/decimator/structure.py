"""The decimator, as the jobs see it."""

from typing import TYPE_CHECKING

from ...model.transfer import Transfer
from ...spec.errors import InfeasibleError
from ..checks import failures
from ..design import Derived, within
from ..ports import code_meaning, word_meaning
from ..progress import Progress
from ..structure import Stimulus, Structure
from ..summary import header_lines
from . import figures
from .goals import its_stream
from .keys import DecimatorSpec
from .records import DecimatorDesign

if TYPE_CHECKING:
    from ...codegen.rendering import Core
    from ...hdl.fpga.project import Microphone
    from ..playback import Playback


class DecimatorStructure(Structure[DecimatorDesign]):
    record = DecimatorDesign
    summary = staticmethod(figures.summary)

    def floating(self, spec: DecimatorSpec, progress: Progress) -> DecimatorDesign:
        from .floating import floating_design

        return floating_design(spec, progress)

    def fixed(self, design: DecimatorDesign, progress: Progress) -> DecimatorDesign:
        from .fixed_point import fixed_design

        progress("Choosing coefficients and word lengths")
        design = self.rechecked(fixed_design(design), progress)
        if failed := failures(design.checks):
            raise InfeasibleError(f"the rounded decimator misses its spec. Loosen it.\n{failed}")
        return design

    def rechecked(self, design: DecimatorDesign, progress: Progress) -> DecimatorDesign:
        from .checks import checked

        progress("Proving the ripple and the aliases")
        return checked(design)

    def core(self, design: DecimatorDesign) -> "Core":
        from ...codegen.rendering import Core

        spec, fixed, bits = design.spec, design.built, design.output_bits
        advice = "Past its range the output saturates, and the filters are not disturbed."
        meaning = word_meaning(bits)
        if fixed.output_lsb != 2.0 ** (1 - bits):
            meaning = (
                f"a signed word of {bits} bits, which stands for word / {1 / fixed.output_lsb:.12g}"
            )
        return Core(
            spec.name,
            fixed.graph,
            header_lines("A decimator", spec, self.summary(design), advice),
            input_meaning=code_meaning(spec.codes),
            output_meaning=meaning,
            units="Values are near full scale, but a sinc's are whole numbers.",
            cpu=spec.cpu,
            chain=fixed.chain,
        )

    def amplitude(self, design: DecimatorDesign) -> float:
        return 0.9

    def stimulus(self, design: DecimatorDesign) -> Stimulus:
        codes = its_stream(design.spec).shorter().codes(design.rounded.settling)
        return Stimulus(self.amplitude(design), codes, "a modulator's tone")

    def report(self, design: DecimatorDesign) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: DecimatorDesign, is_floating: bool) -> "Playback":
        from .playback import DecimatorPlayback

        return DecimatorPlayback(design)

    def stage_transfers(
        self, design: DecimatorDesign, is_fixed: bool
    ) -> list[tuple[Transfer, int]]:
        return (design.rounded if is_fixed else design.floating).transfers

    def microphone(self, design: DecimatorDesign) -> "Microphone | None":
        from ...hdl.fpga.project import Microphone

        spec, fixed = design.spec, design.built
        if spec.codes > 2:
            return None
        stream = its_stream(spec).shorter()
        return Microphone(
            fixed.graph,
            fixed.chain,
            spec.rate,
            spec.edge,
            lambda: stream.codes(design.rounded.settling),
            lambda words: stream.result(words * fixed.output_lsb).sqnr_db,
        )

    def derived(self, design: DecimatorDesign) -> dict[str, Derived]:
        return {
            f"{table}.{key}": Derived(value, within(1e-4, 1e-9))
            for table, found in zip(("figures", "fixed.figures"), design.figures, strict=False)
            for key, value in (
                ("ripple_db", found.ripple_db),
                ("alias_db", found.alias_db),
                ("delay", found.delay / design.spec.low_rate),
            )
        }


STRUCTURE = DecimatorStructure()
