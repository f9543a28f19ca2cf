"""Learn a function from few evaluations. Needs the `ax` extra."""

import numpy as np
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

from hack_plugins import ActiveLearning
from hack_plugins.ax import hack_generation_strategy, predict


def simulator(x: float, y: float) -> float:
    return np.sin(3 * x) * np.exp(-y) + 0.3 * y


client = Client()
client.configure_experiment([RangeParameterConfig(name, (0, 2), "float") for name in "xy"])
client.configure_optimization(objective="height")  # It only names the metric.
client.set_generation_strategy(hack_generation_strategy(task=ActiveLearning(), seed=0))

for _ in range(15):
    for index, parameters in client.get_next_trials(2).items():
        client.complete_trial(index, {"height": simulator(**parameters)})

points = [{"x": x, "y": y} for x, y in np.random.default_rng(0).uniform(0, 2, (500, 2))]
belief = predict(client, points)
errors = belief.mean - [simulator(**point) for point in points]
print(f"RMSE: {np.sqrt(np.mean(errors**2)):.4f}")
print(f"Mean variance: {belief.within.mean():.1e} within, {belief.between.mean():.1e} between")
