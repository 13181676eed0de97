"""The arguments that describe a design, and the pairs of them that are refused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from emtest._core.settings import check_choice, check_option

_TESTED = ("groups", "trait", "one_sample", "formula")
_PER_SAMPLE = ("groups", "trait", "covariates", "pairs", "blocks", "subjects", "samples")
# An option, those that it does not go with, and why. Every other pair must work.
_EXCLUSIONS = (
    (
        "welch",
        ("trait", "one_sample", "covariates", "pairs", "moderated", "hidden_factors"),
        "Welch's t is for two plain groups",
    ),
    ("one_sample", ("pairs", "blocks"), "each sample's sign is flipped on its own"),
    ("formula", ("covariates",), "the formula names every term"),
    ("subjects", ("pairs",), "subjects are pairs already where each has both groups"),
)
_SWITCHES = {
    "welch": "equal_var=False",
    "one_sample": "one_sample=True",
    "moderated": "moderated=True",
}


def _named(argument: str) -> str:
    return f"`{_SWITCHES.get(argument, f'{argument}=')}`"


@dataclass(frozen=True, eq=False)
class DesignOptions:
    """The one description of a design, for Python and for the command."""

    groups: Any = None
    trait: Any = None
    one_sample: bool = False
    covariates: Any = None
    pairs: Any = None
    blocks: Any = None
    equal_var: bool | None = None
    moderated: bool = False
    formula: str | None = None
    samples: Any = None
    term: str | None = None
    compare: Sequence[Any] | None = None
    reference: Mapping[str, Any] | None = None
    subjects: Any = None
    hidden_factors: int | Literal["auto"] = 0
    match: Literal["name", "order"] = "name"

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "DesignOptions":
        """From all the arguments of a function that takes them."""
        return cls(**{each.name: arguments[each.name] for each in fields(cls)})

    def __post_init__(self) -> None:
        given = self._given()
        tested = [name for name in _TESTED if name in given]
        if len(tested) != 1:
            found = f", not {' and '.join(tested)}" if tested else ""
            raise ValueError(f"give one of groups, trait and one_sample=True, or a formula{found}")
        if self.formula is not None and self.samples is None:
            raise ValueError("a formula needs samples, a table with a row for each sample")
        for name in ("term", "compare", "reference"):
            if self.formula is None and getattr(self, name) is not None:
                raise ValueError(f"`{name}=` names a part of `formula=`; give that, or drop it")
        if self.compare is not None and np.shape(self.compare) != (2,):
            raise ValueError(f"compare must be two levels, as ('d0', 'd8'), not {self.compare!r}")
        if not isinstance(self.reference, Mapping | None):
            raise TypeError(f"reference must be a dict, as {{'day': 'd0'}}, not {self.reference!r}")
        check_option("hidden_factors", self.hidden_factors)
        check_choice("match", self.match, ("name", "order"))
        for name, rivals, reason in _EXCLUSIONS:
            for rival in rivals:
                if name in given and rival in given:
                    raise ValueError(
                        f"{_named(name)} and {_named(rival)} do not go together, as {reason}; "
                        "drop one"
                    )

    @property
    def is_welch(self) -> bool:
        return self.equal_var is not None and not self.equal_var

    def per_sample(self) -> dict[str, Any]:
        """Those that were given, of the options that have a value for each sample."""
        values = {name: getattr(self, name) for name in _PER_SAMPLE}
        return {name: value for name, value in values.items() if value is not None}

    def _given(self) -> set[str]:
        switches = {
            "one_sample": self.one_sample,
            "moderated": self.moderated,
            "welch": self.is_welch,
            "formula": self.formula is not None,
            "hidden_factors": bool(self.hidden_factors),
        }
        return {name for name, is_on in switches.items() if is_on} | set(self.per_sample())
