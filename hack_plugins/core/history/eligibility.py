"""The one rule for which trials may be named as the best, to the search and to the user.

Such a trial ran to its end, is known to be feasible, is allowed, and has a setting that does not
usually go wrong. It should also be one that could be run again today: people edit a study and
resume it, so an old trial may lack a parameter or a constraint, or lie outside the ranges.
"""

from collections.abc import Sequence

import numpy as np

from hack_plugins.core.history.fronts import pareto_front
from hack_plugins.core.history.history import History
from hack_plugins.core.history.replicates import Replicates
from hack_plugins.core.history.tasks import Constraint
from hack_plugins.core.history.trials import ESTIMATE, Status
from hack_plugins.core.space import ALWAYS, NEVER, Region, holds
from hack_plugins.core.support import Array, Indices, Mask, lazy

# The number of like trials in a row that must lack an unstated constraint before it is dropped.
DROPPED_AFTER = 8
# The number of a branch's or choice's trials that must lack a constraint to be exempt from it.
MIN_EXEMPT = 3
# The number of runs that must go wrong to rule a setting out. A single one may be chance.
MIN_WRONG_RUNS = 2


def meets(values: Array, bounds: Sequence[Constraint]) -> Mask:
    """Whether a metric's values are within all its bounds. NaN is not."""
    return np.asarray(np.all([b.sign * values >= b.sign * b.threshold for b in bounds], axis=0))


class Eligibility:
    """Its masks have a row per trial of the history."""

    def __init__(self, history: History) -> None:
        self._history = history

    @lazy
    def repeatable(self) -> Mask:
        """The trials that have today's parameters, and no choice that is no longer offered."""
        history = self._history
        domain = self._history.domain
        repeatable = np.ones(len(history.trials), dtype=bool)
        for j, parameter in enumerate(domain.columns if len(history.trials) else ()):
            if not (parameter.name in domain.optional or parameter.latest.choices):
                continue
            condition = domain.conditions.get(j, ALWAYS)
            has = ~np.isnan(history.points[:, j])
            needs = holds(condition, history.points)
            if domain.stated:
                in_search_space = parameter.latest.holds(history.encoded[:, j])
                repeatable &= ~needs | (in_search_space if parameter.latest.choices else has)
            elif parameter.retired:
                repeatable &= ~has | parameter.latest.holds(history.encoded[:, j])
            elif condition == NEVER:
                repeatable &= ~has
            else:
                # A learnt condition may be wrong, so it counts only before the first appearance.
                repeatable &= ~needs | np.logical_or.accumulate(has)
        return repeatable

    @lazy
    def constraints(self) -> dict[str, Sequence[Constraint]]:
        """Those that are in force: each has been reported, and has not been dropped since."""
        return {
            key: bounds
            for key, bounds in self._history.goal.constraints.items()
            if len(self._history.observations(key)) and not self._is_dropped(key)
        }

    def _is_dropped(self, key: str) -> bool:
        """A constraint may be set in one branch alone, so only that branch's trials count."""
        history = self._history
        last = history.observations(key).rows[-1]
        absent = np.isnan(history.points[last:])
        alike = (absent == absent[0]).all(axis=1) | ~self.repeatable[last]
        n_without = np.sum((alike & history.finished[last:])[1:])
        return not history.domain.stated and bool(n_without >= DROPPED_AFTER)

    @lazy
    def _exempt(self) -> dict[str, Mask]:
        """The trials to which each constraint in force does not apply.

        Where none are stated, an objective may set one for a single branch or choice. So a trial is
        exempt if it has a trait that several trials without a value had, and none with one.
        """
        history = self._history
        exempt = dict[str, Mask]()
        for key in self.constraints:
            has_value = ~np.isnan(history.values_of(key))
            lacking = history.finished & ~has_value & np.logical_or.accumulate(has_value)
            exempt[key] = np.zeros(len(has_value), dtype=bool)
            if not history.domain.stated and lacking.sum() >= MIN_EXEMPT:
                traits = _traits(history)
                explains = traits[lacking].sum(axis=0) >= MIN_EXEMPT
                explains &= ~traits[has_value].any(axis=0)
                exempt[key] |= traits[:, explains].any(axis=1)
        return exempt

    @lazy
    def current(self) -> Mask:
        """The repeatable trials that did not come before a constraint that applies to them."""
        current = self.repeatable.copy()
        for key, exempt in self._exempt.items():
            first = self._history.observations(key).rows[0]
            current[:first] &= exempt[:first]
        return current

    @lazy
    def feasible(self) -> Mask:
        """The trials that are known to meet every constraint that applies to them.

        A pruned trial seldom has a value, and counts unless it has one that is out of bounds.
        """
        history = self._history
        feasible = self.current | ~self.repeatable
        for key, bounds in history.goal.constraints.items():
            values = history.values_of(key)
            needs_none = self._exempt.get(key, True) | history.stopped
            feasible &= meets(values, bounds) | (np.isnan(values) & needs_none)
        return feasible

    @lazy
    def went_wrong(self) -> Mask:
        """The trials that failed or broke a constraint, and the reruns that were cut short."""
        history = self._history
        wrong = history.failed | (history.stopped & (history.rerun_stages != ""))
        for key, bounds in self.constraints.items():
            values = history.values_of(key)
            wrong = wrong | (history.finished & ~np.isnan(values) & ~meets(values, bounds))
        return np.asarray(wrong)

    @lazy
    def unreliable(self) -> Mask:
        """The trials of a setting that went wrong in at least half of its runs.

        That is judged over all its runs outside an outage, and again over those that `confirm`
        made to measure it, which no luck has selected.
        """
        history = self._history
        wrong = self.went_wrong
        unreliable = np.zeros(len(wrong), dtype=bool)
        if wrong.sum() < MIN_WRONG_RUNS:
            return unreliable
        settings = Replicates.of(history.domain.space, history.points).labels
        ended = wrong | history.finished
        for runs in (ended & (history.outages == 0), ended & (history.rerun_stages == ESTIMATE)):
            n_runs, n_wrong = np.bincount(settings, runs), np.bincount(settings, runs & wrong)
            unreliable |= ((n_wrong >= MIN_WRONG_RUNS) & (2 * n_wrong >= n_runs))[settings]
        return unreliable

    @lazy
    def sound(self) -> Mask:
        """The feasible trials of reliable settings, less those whose value was refuted."""
        refuted = list(map(self._history.refuted, self._history.goal.objectives))
        return np.asarray(self.feasible & ~self.unreliable & ~np.any(refuted, axis=0))

    def nameable(self, region: Region, among: Mask | None = None) -> Mask:
        """The trials that a user may be given as the best, or as part of the Pareto front.

        One that could not be run again today counts only while there is no other.
        """
        history = self._history
        allowed = history.finished & history.having(Status.COMPLETE) & self.sound
        allowed &= True if among is None else among
        allowed[allowed] = region.allows(history.points[allowed])
        current = allowed & self.repeatable & region.in_ranges(history.points)
        return np.asarray(current if current.any() else allowed)

    @lazy
    def whole(self) -> Mask:
        """The trials that ran to their end or, while there is none, all that have a value."""
        history = self._history
        return history.finished if history.finished.any() else history.has_result

    @lazy
    def _contenders(self) -> Mask:
        """The search needs an incumbent, so it makes do with an unreliable one if it must."""
        feasible = self.whole & self.repeatable & self.feasible
        return feasible & self.sound if (feasible & self.sound).any() else feasible

    def incumbents(self, key: str, region: Region, n: int | None = None) -> Indices:
        """The rows of the n best trials that are whole, repeatable, sound and in the region.

        The incumbent comes first. The region's test may be the user's function, so it is asked
        about no more trials than it must be.
        """
        history = self._history
        rows = np.flatnonzero(self._contenders)
        gains = history.goal.task(key).gains(history.values_of(key)[rows])
        rows = rows[np.argsort(-gains, kind="stable")]
        wanted = len(rows) if n is None else n
        found = rows[:0]
        n_asked = 0
        while len(found) < wanted and n_asked < len(rows):
            asked = rows[n_asked : 2 * n_asked + wanted]
            found = np.append(found, asked[region.contains(history.points[asked])])
            n_asked += len(asked)
        return found[:wanted]

    def front(self, region: Region) -> Indices:
        """The incumbents of several objectives: the rows of the Pareto front, by the same rules.

        A diverged run is none of them.
        """
        history = self._history
        eligible = self._contenders & ~history.diverged
        rows = np.flatnonzero(eligible)
        front = rows[pareto_front(history.gains[rows])]
        if region.contains(history.points[front]).all():
            return front
        rows = rows[region.contains(history.points[rows])]
        return rows[pareto_front(history.gains[rows])]

    def last_edit(self, key: str, region: Region) -> int:
        """The number of trials before the latest edit that shows in them, or 0 without any.

        A region's own edit shows where it rules out a trial that is better than the incumbent.
        """
        history = self._history
        gains = history.goal.task(key).sign * history.values_of(key)
        best_gain = gains[self.incumbents(key, region, 1)].max(initial=-np.inf)
        ruled_out = self.whole & self.feasible & (gains > best_gain)
        outdated = np.flatnonzero(ruled_out | (history.finished & ~self.current))
        dropped = history.goal.constraints.keys() - self.constraints.keys()
        reports = [history.observations(metric).rows for metric in dropped]
        last = np.concatenate([outdated, *reports]).max(initial=-1)
        return max(int(last) + 1, history.domain.n_before_change)


def _traits(history: History) -> Mask:
    """A column for each parameter's presence, for its absence, and for each choice."""
    absent = np.isnan(history.points)
    dimensions, choices, _ = history.domain.space.indicators
    return np.hstack([absent, ~absent, history.points[:, dimensions] == choices])
