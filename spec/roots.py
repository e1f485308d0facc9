"""Lists of zeros and poles, each given as [real, imaginary]."""

from typing import Annotated

from pydantic import Field

# Roots that are this close count as each other's conjugates; printed values are rounded.
CONJUGATE_TOLERANCE = 1e-9

Root = Annotated[list[float], Field(min_length=2, max_length=2)]


def in_conjugate_pairs(roots: list[Root]) -> list[Root]:
    unmatched = [complex(*root) for root in roots if abs(root[1]) > CONJUGATE_TOLERANCE]
    while unmatched:
        root = unmatched.pop()
        mates = [r for r in unmatched if abs(r.conjugate() - root) <= CONJUGATE_TOLERANCE]
        if not mates:
            raise ValueError(
                f"has [{root.real}, {root.imag}] without its conjugate. "
                f"Add [{root.real}, {-root.imag}]."
            )
        unmatched.remove(mates[0])
    return roots
