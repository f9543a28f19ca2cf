"""The tuned constants that shape the search, and the presets. They are not public.

`python -m benchmarks compare --set name=value` measures a change to any of them. Constants that
only bound a cost or guard the arithmetic stay beside their code.
"""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The defaults are the default preset. Penalties and losses are in nats."""

    # The experts.
    # LIN and Matérn-1/2 are left out. On noisy objectives their wide predictions win the weight,
    # and they then choose poor points. Matérn-3/2 and RQ add time, and no gain, to these.
    default_kernels: Sequence[str] = ("matern52", "per", "focus", "rotated")
    # Further kernels, where no task other than optimisation is named.
    optimization_kernels: Sequence[str] = ("stretched",)
    # Whether the specialists of `experts/table.py` take part.
    default_specialists: bool = True
    default_warp: bool = True
    # The noisy specialist's prior mean, in standard deviations below the data's mean, and its
    # penalty per numeric parameter at an end of its range.
    pessimism: float = 1.0
    boundary_penalty: float = 0.4
    # The shortfall, in standard deviations, from which the noisy specialist takes a run for
    # diverged.
    outlier_threshold: float = 2.5

    # Fitting and weighting.
    # Refit by need, and leave experts of small weight out of the acquisition.
    lazy_refit: bool = True
    # The number of results of a single objective up to which a fit is overconfident.
    early_trials: int = 64
    # Early squared errors are about five times the predicted variances. Scored as they are, the
    # widest prediction would win. A stored study's weights depend on this factor.
    loss_variance_scale: float = 5.0
    # The learning rate between the kernels and the specialists. It is below 1, which would be
    # Bayes' rule, because none of them is the true model.
    group_rate: float = 0.7
    # The share of such a loss that is left one trial later. Noise that was negligible at first is
    # all that remains near the end.
    group_memory: float = 0.93
    # The loss for a value that was seen before, of every expert that does not expect ties.
    tie_loss: float = 2.0

    # The start-up.
    # Whether `prior="auto"` looks for a built-in prior.
    default_prior: bool = True
    # A scrambled Sobol sequence in place of random points.
    space_filling: bool = True
    # The ratio of failures to successes from which trials stay near the successes.
    failures_per_success: float = 3.0
    # The trials that the sources choose. The space-filling one between shows if they were right.
    portfolio_trials: Sequence[int] = (0, 1, 2, 4)
    # They keep this share of the diagonal of the box apart, or one source would repeat its best.
    portfolio_separation: float = 0.15
    # Later, their model gives up half of its trials once its log likelihood is this far below the
    # leading kernel's, which has more hyperparameters and so is always a little ahead.
    transfer_slack: float = 6.0

    # Expected improvement (EI).
    # Improve on the best posterior mean, since a lucky observation would be hard to beat anywhere.
    denoise: bool = True
    # The factor on each variance in the EI of the early trials.
    ei_variance_scale: float = 2.0
    # A kernel takes part from this share of the leader's weight. EIs differ by orders of
    # magnitude, so that a wide prediction of small weight would otherwise decide.
    min_weight_ratio: float = 0.5
    # The number of kernels, drawn by weight, that find a search's finalists. The mixture picks one.
    finalist_kernels: int = 2

    # The rugged specialist's upper confidence bound (UCB).
    # Its width, in standard deviations.
    ucb_width: float = 2.0
    # Its penalty on top of a tried point, and the most that this reaches, as a share of the
    # diagonal of the box. Without it, half the trials on a step function repeat a value.
    proximity_penalty: float = 50.0
    proximity_radius: float = 0.28
    # Where nearby values tie, it reaches across the plateau, and at most this share otherwise.
    plateau_radius: float = 0.18

    # Leaving the incumbent.
    # The most trials that other branches of a conditional space get, as a share.
    branch_share: float = 0.6
    # The same for other basins, and the number of trials for which the incumbent must first have
    # stayed in place. Waiting for only 25 cost 0.7 in ln regret on smooth functions.
    basin_share: float = 0.7
    basin_patience: int = 80

    # Long studies.
    # The number of results from which the evolution strategy and the local search compete.
    long_study_trials: int | None = 120
    # The least share that the model keeps then. It falls with the square of the study's length.
    model_share: float = 0.25
    # That length counts from the user's last edit, right after which the model has this share.
    edited_share: float = 0.75
    # The share of a trial's credit for a new incumbent that is left one trial later.
    credit_memory: float = 0.98
    # A generation ends once the screening model's ranking should correlate so with the truth.
    min_reliability: float = 0.7
    # The mean number of parameters that a move of the local search changes.
    mean_moved: float = 2.0

    # Terms that every strategy shares.
    # The probability of success counts to this power. Where trials fail the objective is never
    # seen, so its EI there never falls, and the plain probability would not outweigh it.
    success_exponent: float = 3.0
    # The number of failures among the last eight trials from which a barrier keeps trials near
    # successes.
    barrier_failures: int = 3
    # A trial keeps this far from every pending one, in unit lengths. A confident model would put a
    # whole batch on its optimum.
    min_separation: float = 0.02
    # The number of pruned trials from which settings that the pruner would stop are penalised.
    min_pruned: int = 3
    # The power of the cost by which the gain is divided, and its half-life in results.
    cost_exponent: float = 3.0
    cost_half_life: int = 8
    # The number of results after which a cost that only a built-in prior predicts no longer counts.
    frugal_trials: int = 18
    # The strength of the prior around the hints, and its half-life in results.
    hint_strength: float = 3.0
    hint_half_life: int = 12

    # Other tasks.
    # With several objectives, doubt about any one promises a gain, and would send most trials to
    # the corners of the box. So this share of them pays a penalty per numeric parameter at an end
    # of its range. The others can reach a front that does lie there.
    front_interior_share: float = 0.5
    front_boundary_penalty: float = 0.8
    # The reference point lies beyond the front by a share of its extent from this range. A near one
    # refines the front, and a far one finds its ends and any pieces beyond a gap.
    reference_margins: tuple[float, float] = (0.15, 1.5)
    # In a long study, full credit is for lying this share of its extent beyond a front.
    front_credit_lead: float = 0.1
    level_set_acquisition: str = "straddle"
    # Active learning goes by the variance removed everywhere, in place of that at the query.
    integrated_variance: bool = True

    # The recommended trial.
    # The weight of a setting's observed mean, and its half-life in results. What a model takes for
    # noise includes detail that it is too coarse to follow.
    observed_share: float = 0.4
    observed_half_life: int = 40


PRESETS = {
    "default": Tuning(),
    "paper": Tuning(
        default_kernels=("se", "matern52", "matern32", "rq", "lin", "per"),
        optimization_kernels=(),
        default_specialists=False,
        default_warp=False,
        lazy_refit=False,
        loss_variance_scale=1.0,
        default_prior=False,
        space_filling=False,
        denoise=False,
        ei_variance_scale=1.0,
        branch_share=0.0,
        basin_share=0.0,
        front_interior_share=0.0,
        long_study_trials=None,
        level_set_acquisition="ei",
        integrated_variance=False,
    ),
}
