"""Multi-objective studies. The score is ln of the share of the hypervolume that they miss."""

import time
from collections.abc import Callable, Sequence

import numpy as np
import optuna
from optuna.trial import TrialState

import hack_plugins
from benchmarks import drivers
from benchmarks.baselines import make_sampler, prior_unless
from benchmarks.problems import Params
from benchmarks.problems.front_functions import FRONT_FUNCTIONS, function_front
from benchmarks.problems.front_models import model_front
from benchmarks.problems.fronts import FrontProblem
from benchmarks.problems.functions import Vector
from benchmarks.runs import CURVE_STEP, Figures

N_TRIALS = 80
# A long study is scored after so many trials. Over the last so many before each, it is timed.
LONG_STAGES, N_TIMED = (1000, 5000), 200
LONG_FRONTS = ["zdt1", "zdt3", "dtlz2_3", "zdt1/constrained", "loss_and_size/noisy"]
# In typical trials. A study without a pruner gets twice as long.
PRUNED_TIME, MAX_PRUNED_TRIALS = 20, 300
TIMED_FRONTS = ["dtlz2_2", "dtlz2_3"]


def front_problem(name: str, seed: int) -> FrontProblem:
    return function_front(name, seed) if name in FRONT_FUNCTIONS else model_front(name, seed)


def _is_fitted_on(name: str) -> bool:
    """Whether the built-in priors have seen the task."""
    return name.startswith(("lcbench", "rbv2_xgboost"))


class _Record:
    """What the finished trials showed, and their true values."""

    def __init__(self, task: FrontProblem) -> None:
        self.task = task
        self._seen: list[Vector] = []
        self._truths: list[Vector] = []

    def observe(self, params: Params) -> Vector:
        self._seen.append(seen := self.task.observe(params))
        is_exact = self.task.truth is self.task.observe
        self._truths.append(seen if is_exact else self.task.truth(params))
        return seen

    def scores(self, counts: Sequence[int]) -> list[float]:
        """After each of these numbers of trials."""
        seen, truths = np.array(self._seen), np.array(self._truths)
        best = self.task.best_volume()
        return [self.task.score(seen[:n], truths[:n], best) if n else 0.0 for n in counts]


def _study(task: FrontProblem, method: str, seed: int, **options: object) -> optuna.Study:
    directions = ["minimize"] * task.n_objectives
    return optuna.create_study(directions=directions, sampler=make_sampler(method, seed), **options)


def _tell(study: optuna.Study, trial: optuna.Trial, result: Vector) -> None:
    k = len(study.directions)
    for c, value in enumerate(result[k:].tolist()):
        trial.set_constraint(f"c{c}", value)
    study.tell(trial, result[:k].tolist())


def _run(study: optuna.Study, record: _Record, n_trials: int) -> list[float]:
    """The seconds of each suggestion."""
    seconds = []
    for _ in range(n_trials):
        start = time.process_time()
        trial = drivers.ask(study, record.task.problem)
        seconds.append(time.process_time() - start)
        _tell(study, trial, record.observe(trial.params))
    return seconds


def _run_ax(record: _Record, seed: int, n_trials: int) -> None:
    client, names = drivers.ax_client(record.task.problem, seed), range(record.task.n_objectives)
    client.configure_optimization(", ".join(f"-m{k}" for k in names))
    for _ in range(n_trials):
        ((index, params),) = client.get_next_trials(1).items()
        values = record.observe(params).tolist()
        client.complete_trial(index, {f"m{k}": values[k] for k in names})


def short(name: str, method: str, seed: int, limit: int) -> Figures:
    record, n_trials = _Record(front_problem(name, seed)), min(N_TRIALS, limit)
    if method == "ax":
        _run_ax(record, seed, n_trials)
    else:
        with prior_unless(_is_fitted_on(name)):
            _run(_study(record.task, method, seed), record, n_trials)
    *curve, score = record.scores([*range(CURVE_STEP, n_trials + 1, CURVE_STEP), n_trials])
    return {"score": score, "curve": curve}


def long(name: str, method: str, seed: int, limit: int) -> Figures:
    """`<sampler>/<trials>`. It gives the score and the seconds per suggestion at each stage."""
    sampler, size = method.split("/")
    record, n_trials = _Record(front_problem(name, seed)), min(int(size), limit)
    seconds = _run(_study(record.task, sampler, seed), record, n_trials)
    stages = [n for n in LONG_STAGES if n < n_trials] + [n_trials]
    scores, times = record.scores(stages), [np.mean(seconds[:n][-N_TIMED:]) for n in stages]
    return {"score": scores[-1], "scores": scores, "times": times}


def _stopper(trial: optuna.Trial, pruner: str) -> Callable[[Vector, int], bool]:
    """A revision without `should_prune` runs without a pruner."""
    should_prune = getattr(hack_plugins.optuna, "should_prune", None)
    if pruner == "none" or should_prune is None:
        return lambda *_: False
    return lambda values, step: should_prune(trial, values.tolist(), step)


def pruned(name: str, method: str, seed: int, limit: int) -> Figures:
    """`<sampler>/<pruner>`. The curve goes by training time, in typical trials."""
    (sampler, pruner), task = method.split("/"), model_front(name, seed, all_seeds=True)
    assert task.steps is not None
    with prior_unless(_is_fitted_on(name)):
        study = _study(task, sampler, seed, pruner=hack_plugins.HackPruner())
    budget = PRUNED_TIME * (2 if pruner == "none" else 1)
    record, spent, ends = _Record(task), 0.0, []
    n_begun = 0
    while spent < budget and n_begun < min(MAX_PRUNED_TRIALS, limit):
        trial, n_begun = drivers.ask(study, task.problem), n_begun + 1
        stops, is_stopped = _stopper(trial, pruner), False
        for step, (values, took) in enumerate(task.steps(trial.params), start=1):
            if is_stopped:
                study.tell(trial, state=TrialState.PRUNED)
                break
            spent += took
            is_stopped = stops(values, step)
        else:
            _tell(study, trial, record.observe(trial.params))
            ends.append(spent)
    curve = record.scores(np.searchsorted(ends, range(CURVE_STEP, budget + 1, CURVE_STEP)))
    return {"score": curve[-1], "curve": curve, "n_begun": n_begun, "n_finished": len(ends)}


def against_peer(name: str, method: str, seed: int, limit: int) -> Figures:
    """`<peer>/<trials>`: seconds per suggestion, as both go on from the same study of ours."""
    peer, size = method.split("/")
    record, seconds = _Record(front_problem(name, seed)), {}
    first = _study(record.task, "hack", seed)
    _run(first, record, min(int(size), limit))
    n_ours = 20 if int(size) < min(LONG_STAGES) else N_TIMED
    for sampler, n_timed in (("hack", n_ours), (peer, 10)):
        study = _study(record.task, sampler, seed)
        study.add_trials(first.get_trials(deepcopy=False))
        # The first suggestion reads the whole study.
        seconds[sampler] = np.mean(_run(study, record, 1 + min(n_timed, limit // 4))[1:])
    return {
        "score": seconds["hack"] / seconds[peer],
        "ours": seconds["hack"],
        "theirs": seconds[peer],
    }
