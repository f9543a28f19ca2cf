"""Where other people's measurements are. They are not part of this repository."""

import os
from pathlib import Path

_BESIDE = Path(__file__).parents[3] / "shared" / "data"


class MissingDataError(FileNotFoundError):
    """A suite needs a file that is not there."""


def data_file(name: str) -> Path:
    path = Path(os.environ.get("HACK_BENCHMARK_DATA", _BESIDE)) / name
    if not path.exists():
        raise MissingDataError(
            f"There is no {path}. Set HACK_BENCHMARK_DATA to a folder that holds {name}: "
            "docs/appendix/data.md names its public source."
        )
    return path
