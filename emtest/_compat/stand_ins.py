"""Format 3 kept the scores in private objects. These stand-ins only hold their values."""

from typing import Any, NamedTuple


class Facts(NamedTuple):
    dependence: Any
    tails: Any
    reasons: dict[str, str]
    findings: Any
    signed: bool
    labels: Any
    columns: dict[str, Any]
    blocks: Any
    rare: Any
    genome: Any
    voxels: Any
    recentred: bool


class Sample:
    x: Any
    facts: Facts


class Tested(NamedTuple):
    sample: Sample
    significance: float
    em_pvalue: float
    theoretical_pvalue: float
    a_n: float | None
    null: str
    withheld: str


class Voxels(NamedTuple):
    indices: Any
    shape: tuple[int, ...]
    affine: Any
    header: Any


class Selection:
    """A list stored its unread arrays as calls of these methods. They are never made."""

    def local_fdr(self) -> None: ...

    def qvalues(self) -> None: ...
