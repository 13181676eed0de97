"""The arguments that describe a design, and the pairs of them that are refused."""

from dataclasses import dataclass
from typing import Any, Literal

_WELCH = "equal_var=False (--welch)"
_TESTED = ("groups", "trait", "one_sample")
# An option, those that it does not go with, and why. Every other pair must work.
_EXCLUSIONS = (
    (
        _WELCH,
        ("trait", "one_sample", "covariates", "pairs", "moderated"),
        "Welch's t is for two plain groups",
    ),
    ("one_sample", ("pairs", "blocks"), "each sample's sign is flipped on its own"),
)


@dataclass(frozen=True, eq=False)
class DesignOptions:
    """As the user gave them."""

    groups: Any = None
    trait: Any = None
    one_sample: bool = False
    covariates: Any = None
    pairs: Any = None
    blocks: Any = None
    equal_var: bool = True
    moderated: bool = False

    def __post_init__(self) -> None:
        given = self._given()
        tested = [name for name in _TESTED if name in given]
        if len(tested) != 1:
            found = f", not {' and '.join(tested)}" if tested else ""
            raise ValueError(f"give one of groups, trait and one_sample=True{found}")
        for name, rivals, reason in _EXCLUSIONS:
            for rival in rivals:
                if name in given and rival in given:
                    raise ValueError(
                        f"{name} and {rival} do not go together, as {reason}; drop one"
                    )

    @property
    def tested(self) -> Literal["groups", "trait", "mean"]:
        if self.one_sample:
            return "mean"
        return "groups" if self.trait is None else "trait"

    def per_sample(self) -> dict[str, Any]:
        """Those that were given, of the options that have a value for each sample."""
        values = {
            "groups": self.groups,
            "trait": self.trait,
            "covariates": self.covariates,
            "pairs": self.pairs,
            "blocks": self.blocks,
        }
        return {name: value for name, value in values.items() if value is not None}

    def _given(self) -> set[str]:
        switches = {
            "one_sample": self.one_sample,
            "moderated": self.moderated,
            _WELCH: not self.equal_var,
        }
        return {name for name, is_on in switches.items() if is_on} | set(self.per_sample())
