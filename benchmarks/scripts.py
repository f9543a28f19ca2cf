"""Studies of common tuning scripts, scored after some trials and after some training time."""

from collections.abc import Sequence

import numpy as np
import optuna

from benchmarks import drivers
from benchmarks.baselines import make_sampler
from benchmarks.problems import loops, scripts
from benchmarks.runs import Figures

# In trials, and in the times of typical trials.
MARKS = (5, 10, 20)
# A study of cheap trials ends here, even if it has time left.
MAX_TRIALS = 80
# The recorded training loops that count as scripts too. They run without a pruner.
_KINDS_OF_LOOPS = {
    "one_cycle": "schedules",
    "cosine": "schedules",
    "plateau": "schedules",
    "trainer": "another model",
    "tuned_rounds": "tuned rounds",
}


def kind_of(task: str) -> str:
    if "/" not in task:
        return _KINDS_OF_LOOPS[task.split("-")[0]]
    script, _, *misleading = task.split("/")
    return misleading[0] if misleading else scripts.SCRIPTS[script].kind


def _tasks(script_tasks: Sequence[str], loop_tasks: Sequence[str]) -> list[str]:
    """The first task of each script on its own model also comes in the misleading forms."""
    firsts = {task.split("/")[0]: task for task in reversed(script_tasks)}.values()
    suited = [task for task in firsts if kind_of(task) != "another model"]
    misleading = [f"{task}/{form}" for form in scripts.MISLEADING for task in suited]
    own_loops = [task for task in loop_tasks if task.split("-")[0] in _KINDS_OF_LOOPS]
    return [*script_tasks, *own_loops, *misleading]


FOR_TUNING = _tasks(scripts.SCRIPTS_FOR_TUNING, loops.LOOPS_FOR_TUNING)
FOR_FIGURES = _tasks(scripts.SCRIPTS_FOR_FIGURES, loops.LOOPS_FOR_FIGURES)


def script(name: str, method: str, seed: int, limit: int) -> Figures:
    """The best ln(rank) at each of the `MARKS`, by `trials` and `time`. The score is the mean."""
    task = (scripts.script_problem if "/" in name else loops.loop_problem)(name, seed)
    study = optuna.create_study(sampler=make_sampler(method, seed))
    scores, times = [task.unfinished_score], [0.0]
    while min(len(scores) - 1, times[-1]) < MARKS[-1] and len(scores) <= min(MAX_TRIALS, limit):
        trial = drivers.ask(study, task.problem)
        reports = list(task.steps(trial.params))
        value = task.value(trial.params, [report.value for report in reports])
        study.tell(trial, value)
        scores.append(min(scores[-1], task.problem.score(trial.params, value)))
        times.append(times[-1] + sum(report.took for report in reports))
    by_trials = np.take(scores, MARKS, mode="clip").tolist()
    by_time = np.take(scores, np.searchsorted(times, MARKS, "right") - 1).tolist()
    return {"score": float(np.mean([by_trials, by_time])), "trials": by_trials, "time": by_time}
