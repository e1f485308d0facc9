"""How `verify` judges what a build has stored."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from .checks import Check
from .design import DESIGN_FILE


def analysed(checks: Callable[[], Iterable[Check]]) -> tuple[Check, ...]:
    """An edited graph may be no loop at all. That is a failed check too."""
    try:
        return tuple(checks())
    except (ValueError, ArithmeticError, LookupError) as error:
        claim = "The stored design can be analysed"
        return (Check("analysable", 1, claim, DESIGN_FILE, False, str(error)),)


def false_figures(
    key: str, stated: object, found: object, tolerances: Mapping[str, float]
) -> list[str]:
    """The fields of the record under `key` that differ from those measured again.

    Another machine's sine can differ by 1 ulp, from which a chaotic loop makes another record.
    So the tolerances are a measurement's scatter.
    """
    pairs = {name: (getattr(stated, name) or 0, getattr(found, name) or 0) for name in tolerances}
    return [
        f"{key}.{name} is {stored:g}, but {measured:g} was measured"
        for name, (stored, measured) in pairs.items()
        if not abs(stored - measured) <= tolerances[name]
    ]


def stored_figures_check(wrong: Sequence[str], level: int = 2, which: str = "figures") -> Check:
    detail = "; ".join(wrong) or "recomputed"
    return Check(
        "stored_figures", level, f"The stored {which} hold", DESIGN_FILE, not wrong, detail
    )
