"""Checks of an optimisation config that Ax accepts, and would silently read as another."""

import math
import re
import warnings
from functools import lru_cache, partial

from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig
from ax.exceptions.core import UserInputError
from ax.utils.common.string_utils import unsanitize_name
from ax.utils.common.sympy import (
    extract_metric_names_from_objective_expr,
    parse_objective_expression,
)

from hack_plugins.ax import host
from hack_plugins.core.support import HackWarning, Notices

# The number of trials without a metric, as in a default start-up, before it counts as missing. It
# may be absent from a few trials, or arrive late.
MIN_TRIALS_WITHOUT_METRIC = 5


def check_linear(experiment: Experiment, config: OptimizationConfig | None) -> None:
    """Refuse an expression that is not a weighted sum of metrics.

    Ax reads an objective's term such as `abs(size - 120)` as its metric alone. It reads
    `log(size)` and `size/cost` as names, which only the reported data can show to be a mistake.
    It refuses the other expressions itself.
    """
    if config is None:
        return
    expression = config.objective.expression
    if term := _nonlinear_term(expression, frozenset(config.objective.metric_names)):
        raise ValueError(
            f"objective must be linear in its metrics, got {expression!r}. Ax would read {term} "
            "as the metric alone. Compute the value in your own code, report it as a metric, and "
            "name that metric in the objective."
        )
    for name in sorted(config.metric_names):
        if not (operands := _operands(name)):
            continue
        reported = _reported(experiment)
        is_formula = name not in reported and reported >= operands
        if is_formula and _n_expected(experiment, name):
            raise ValueError(
                f"objective and outcome_constraints must be linear in their metrics, got {name!r}. "
                f"Ax reads that as the name of one metric, and trials report {sorted(operands)} "
                "instead. Compute the value in your own code, and report it as a metric. In a "
                "weighted sum, put spaces around the operators."
            )


@lru_cache(maxsize=8)
def _nonlinear_term(expression: str, names: frozenset[str]) -> str | None:
    """An objective that was built from metrics is linear, whatever their names look like."""
    if expression.removeprefix("-") in names:
        return None
    try:
        parsed = parse_objective_expression(expression)
    except (AttributeError, TypeError, ValueError, UserInputError):
        return None
    objectives = parsed if isinstance(parsed, tuple) else (parsed,)
    found = {name for one in objectives for name in extract_metric_names_from_objective_expr(one)}
    if found != names:
        return None
    for objective in objectives:
        for term in objective.as_coefficients_dict():
            _, variable = term.as_independent(*term.free_symbols, as_Add=False)
            if term.free_symbols and not variable.is_Symbol:
                return str(unsanitize_name(str(term)))
    return None


def _operands(name: str) -> set[str]:
    """The metrics in a name that looks like a formula, such as `log(a)`, `a/b` or `aa-b`."""
    without_functions = re.sub(r"\w+\(", "(", name)
    parts = re.split(r"[()/-]", without_functions)
    return {part for part in parts if part != name and re.match(r"[^\W\d]", part)}


def warn_of_unreported(
    experiment: Experiment, config: OptimizationConfig | None, notices: Notices
) -> None:
    """Warn once of each metric that has a constraint or a threshold, and never a value."""
    if config is None or not config.all_constraints:
        return
    reported = _reported(experiment)
    warn = partial(warnings.warn, category=HackWarning, stacklevel=2)
    for constraint in config.all_constraints:
        for name in constraint.metric_names:
            if name in reported or _n_expected(experiment, name) < MIN_TRIALS_WITHOUT_METRIC:
                continue
            message = (
                f"No trial has reported a value of {name!r}, so {constraint.expression!r} has no "
                f"effect. Report it with each trial, or correct its name. The reported metrics "
                f"are {sorted(reported)}."
            )
            notices.inform(f"unreported:{name}", message, warn)


def _reported(experiment: Experiment) -> set[str]:
    """The names of the metrics that have a value."""
    rows = host.data_rows(experiment.lookup_data())
    return {row.metric_name for row in rows if row.mean is not None and math.isfinite(row.mean)}


def _n_expected(experiment: Experiment, name: str) -> int:
    """How many arms completed with data, but for those generated before the config had `name`."""
    with_data = set(experiment.lookup_data().full_df["trial_index"])
    count = 0
    for trial in experiment.completed_trials:
        configs = [run.optimization_config for run in trial.generator_runs]
        is_earlier = any(config and name not in config.metric_names for config in configs)
        if trial.index in with_data and not is_earlier:
            count += len(trial.arms)
    return count
