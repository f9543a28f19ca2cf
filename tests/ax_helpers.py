"""What the tests of the Ax adapter share."""

import io
import logging
import pickle

import numpy as np
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.utils.common.logger import set_ax_logger_levels

from hack_plugins.ax import hack_generation_strategy

set_ax_logger_levels(logging.ERROR)
SQUARE = [RangeParameterConfig(name, (0, 1), "float") for name in "xy"]
MIXED = [
    RangeParameterConfig("x", (0, 1), "float"),
    RangeParameterConfig("rate", (1e-4, 1), "float", scaling="log"),
    RangeParameterConfig("n", (0, 10**9), "int"),
    RangeParameterConfig("step", (0, 1), "float", step_size=0.25),
    ChoiceParameterConfig("size", [1, 2, 5, 6], "int", is_ordered=True),
    ChoiceParameterConfig("kind", list("abc"), "str", False, {"b": ["depth"]}),
    RangeParameterConfig("depth", (1, 9), "int"),
    ChoiceParameterConfig("fixed", ["only"], "str"),
]
# Two experts keep the tests of BoTorch's acquisitions short.
FEW = {"kernels": ["matern52", "se"]}


def bowl(p):
    return {"loss": (p["x"] - 0.3) ** 2 + (p["y"] - 0.6) ** 2}


def mixed(p):
    loss = (p["x"] - 0.3) ** 2 + 0.1 * np.log10(p["rate"] / 0.01) ** 2 - 0.2 * p["step"]
    return {"loss": loss + (0.02 * (p["depth"] - 4) ** 2 if p["kind"] == "b" else 1)}


def new_client(
    space=SQUARE,
    objective="-loss",
    outcome_constraints=None,
    parameter_constraints=None,
    strategy=None,
    storage=None,
    **options,
):
    client = Client(storage_config=storage)
    client.configure_experiment(space, parameter_constraints, name="test")
    client.configure_optimization(objective, outcome_constraints)
    client.set_generation_strategy(strategy or hack_generation_strategy(**{"seed": 0} | options))
    return client


def run(client, evaluate, n_trials, batch=1):
    """The parameters of the trials, in order."""
    seen = []
    while len(seen) < n_trials:
        for index, parameters in client.get_next_trials(batch).items():
            client.complete_trial(index, evaluate(parameters))
            seen.append(parameters)
    return seen


def attach(client, evaluate, n_trials, seed=0):
    for x, y in np.random.default_rng(seed).random((n_trials, 2)).tolist():
        client.complete_trial(client.attach_trial({"x": x, "y": y}), evaluate({"x": x, "y": y}))


def leaves(card):
    return (
        [leaf for child in card.children for leaf in leaves(child)]
        if hasattr(card, "children")
        else [card]
    )


def inner_names(thing):
    """The modules of the core that its pickle names."""
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(module)
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(thing))).load()
    return {
        module for module in found if module.startswith(("hack_plugins.core", "hack_plugins._"))
    }
