"""What a caller that holds the estimator can tell the prior, and a study's names cannot."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class ModelFacts:
    """What an estimator says of itself. It stands in for the option `prior`, and is not public.

    Attributes:
        family: The name of the model's family.
        fixed: Pairs of a parameter that is not tuned and its value, which JSON can hold. A name is
            a library's spelling or the input's own, such as `early_stopping`. Others are ignored.
        n_rows: The number of training rows, if it is known.
        prefix: What the names of the model's tuned parameters begin with, as in a pipeline.
    """

    family: str
    fixed: tuple[tuple[str, Any], ...] = ()
    n_rows: int | None = None
    prefix: str = ""

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "ModelFacts":
        return cls(**{**stored, "fixed": tuple(map(tuple, stored["fixed"]))})
