"""One design of a sweep, as a worker makes it and as it is kept for resuming."""

import json
import threading
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path

from pydantic import TypeAdapter
from threadpoolctl import threadpool_limits

from ...kinds.checks import failures
from ...kinds.progress import silent
from ...kinds.registry import structure_of
from ...spec.errors import InfeasibleError, InputError, VerificationError
from ...spec.tables import DesignSpec
from ..folder import digest, replacing
from ..result import Result
from ..specs import floating

# cvxpy keeps global state, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, int | float] = field(default_factory=dict)
    cause: str = ""  # of a failure


def evaluate(spec: DesignSpec) -> Outcome:
    """Designs a spec as `build` does, up to the fixed-point model and its checks."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded, to be limited)

    # On one thread, sums are taken in one order, so any worker gives the same figures.
    with _ONE_AT_A_TIME, threadpool_limits(1):
        try:
            design = structure_of(spec).fixed(floating(spec, Path("spec"), silent), silent)
        except (InfeasibleError, InputError, VerificationError) as error:
            return Outcome(cause=str(error))
        if failed := failures(design.checks):
            return Outcome(cause=failed)
        return Outcome(Result.of(design, None).figures)


def record_of(spec: DesignSpec, folder: Path) -> Path:
    identity = json.dumps([version("noiseshaper"), spec.model_dump(exclude_none=True)])
    return folder / f"{digest(identity.encode())[:24]}.json"


def recall(record: Path) -> Outcome | None:
    try:
        outcome = TypeAdapter(Outcome).validate_json(record.read_bytes())
    except (OSError, ValueError):
        return None
    return outcome if outcome.figures or outcome.cause else None


def keep(record: Path, outcome: Outcome) -> None:
    with replacing(record, with_its_folder=True) as scratch:
        scratch.write_text(json.dumps(asdict(outcome)))
