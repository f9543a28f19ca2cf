"""What the user is told: warnings that are given once, and that it is too early to ask."""

import warnings
from collections.abc import Callable, Iterable


class HackWarning(UserWarning):
    """HACK met trouble, fell back to something simpler, and went on."""


class TooFewTrialsError(ValueError):
    """The mixture was asked about before it had been fitted."""

    def __init__(self, n_results: int, needed: int) -> None:
        super().__init__(
            f"HACK has no model yet: it needs {needed} finished trials with a value, and there "
            f"are {n_results}. Run more trials first."
        )


class Notices:
    """Remembers what one sampler or strategy has warned of, so that it does not repeat itself."""

    def __init__(self, given: Iterable[str] = ()) -> None:
        self.given = set(given)

    def warn(self, message: str) -> None:
        if message not in self.given:
            self.given.add(message)
            warnings.warn(message, HackWarning, stacklevel=2)

    def inform(self, topic: str, message: str, log: Callable[[str], None]) -> None:
        """Write to the host's log, once per topic."""
        if topic not in self.given:
            self.given.add(topic)
            log(message)


class SilentNotices(Notices):
    """Gives no warnings. It serves what the user did not ask for by name, and so cannot mend."""

    def warn(self, message: str) -> None:
        pass
