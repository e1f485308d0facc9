"""The generated C, compiled and run on this machine."""

from pathlib import Path

from ..spec.errors import ToolError, VerificationError
from .native import NativeEngine, render_harness
from .processes import complaint
from .sources import Sources
from .tools import c_compiler

STRICT_FLAGS = ("-std=c99", "-Wall", "-Wextra", "-Wconversion", "-pedantic")
# A trap needs no run-time library, which not every compiler is installed with.
TRAPPING_FLAGS = ("-fsanitize=undefined", "-fsanitize-undefined-trap-on-error")


class CEngine(NativeEngine):
    strictness = " ".join(STRICT_FLAGS)
    takes_items = True

    def __init__(self, sources: Sources, scratch: Path, sanitise: bool = False) -> None:
        super().__init__(sources.graph, sources.chain)
        self._compiler, self._scratch = c_compiler(), scratch
        self._core = f"core/{sources.name}.c"
        self.label = f"c/{sources.name}.c, compiled by {self._compiler.version()}"
        self.label += ", with UBSan" if sanitise else ""
        self.executable = scratch / "model.exe"
        for relative in (*sources.headers, f"c/{sources.name}.c"):
            sources.copy(relative, scratch / "core")
        template = "c_chain.c.j2" if self.chain else "c_model.c.j2"
        (scratch / "main.c").write_text(render_harness(template, sources))
        flags = ["-std=c99", "-O2", *TRAPPING_FLAGS * sanitise, "-o", self.executable.name]
        result = self._compiler.run([*flags, "main.c", self._core], scratch)
        if result.returncode:
            self._check_the_compiler(flags)
            raise VerificationError(f"c/{sources.name}.c does not compile:\n{complaint(result)}")

    def _check_the_compiler(self, flags: list[str]) -> None:
        (self._scratch / "empty.c").write_text("#include <stdio.h>\nint main(void) { return 0; }\n")
        if (result := self._compiler.run([*flags, "empty.c"], self._scratch)).returncode:
            raise ToolError(
                f"{self._compiler.command[0]} cannot build an empty program. "
                f"Repair it, or name another C compiler in CC.\n{complaint(result)}"
            )

    def warnings(self) -> str | None:
        flags = [*STRICT_FLAGS, "-Werror", "-O2", "-c", "-o", "strict.o"]
        result = self._compiler.run([*flags, self._core], self._scratch)
        return complaint(result) if result.returncode else None
