"""The folders that `firmware` and `bitstream` add to a build. Each knows the design it is of."""

from collections.abc import Mapping
from pathlib import Path

from ..codegen.hil import Identity
from ..kinds.design import AnyDesign
from ..spec.errors import InputError
from .folder import Listing, own_listing, publish_listed

FIRMWARE, FPGA = (
    own_listing(file, "design", "copy the build to another folder")
    for file in ("firmware.json", "fpga.json")
)


def identity_of(design: AnyDesign) -> Identity:
    assert design.graph, "only a built design has a target"
    return Identity(design.spec.name, design.graph, design.io)


def publish_target(
    design: AnyDesign, destination: Path, files: Mapping[str, bytes], listing: Listing
) -> list[str]:
    return publish_listed(destination, files, listing, {"design": identity_of(design).digest.hex()})


def stale_target_notes(design: AnyDesign, folder: Path) -> list[str]:
    notes, current = [], identity_of(design).digest.hex() if design.graph else None
    for parent, listing, job in (("firmware", FIRMWARE, "firmware"), ("fpga", FPGA, "bitstream")):
        for target in sorted((folder / parent).glob("*")):
            try:
                made_for = listing.read(target)["design"]
            except InputError:
                continue
            if made_for != current:
                again = f", with --board {target.name}" if listing is FIRMWARE else ""
                notes.append(f"{target} is of the earlier design. Run {job} again{again}.")
    return notes
