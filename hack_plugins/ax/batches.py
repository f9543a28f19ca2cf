"""Cuts a batch of trials down to the points that are left.

Ax's strategy generates a batch's trials one by one, and drops them all if one raises. A node can
only limit the batch beforehand, when it knows neither the batch's size nor its fixed parameters.
"""

from typing import Any

from ax.core.generator_run import GeneratorRun
from ax.exceptions.core import SearchSpaceExhausted
from ax.generation_strategy.generation_strategy import GenerationStrategy


class PartialBatchStrategy(GenerationStrategy):
    """A strategy that cuts a batch down to the points that are left.

    It raises `SearchSpaceExhausted` only if not even one is left.

    It has no state between calls, and is saved as a stock strategy. See `allow_partial_batches`.
    """

    _batch: list[list[GeneratorRun]]

    def gen(self, *args: Any, **kwargs: Any) -> list[list[GeneratorRun]]:
        """The generator runs of each trial."""
        self._batch = []
        try:
            return super().gen(*args, **kwargs)
        except SearchSpaceExhausted:
            if not self._batch:
                raise
            return self._batch
        finally:
            del self._batch

    def _gen_with_multiple_nodes(self, *args: Any, **kwargs: Any) -> list[GeneratorRun]:
        """Generate one trial of the batch. Ax calls this once for each."""
        runs = super()._gen_with_multiple_nodes(*args, **kwargs)
        if hasattr(self, "_batch"):
            self._batch.append(runs)
        return runs

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return object.__new__, (GenerationStrategy,), vars(self)


def allow_partial_batches(strategy: GenerationStrategy | None) -> None:
    """A HACK node calls this on its strategy, which the user or Ax's decoders have constructed.

    A subclass of the user's is left as it is.
    """
    if strategy is not None and type(strategy) is GenerationStrategy:
        strategy.__class__ = PartialBatchStrategy
