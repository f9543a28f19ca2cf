"""The paper's three-parameter robot pushing task, on Box2D.

The paper gives the action, the targets and the loss, but not the bodies. Their sizes and
frictions here are our own, so the regrets compare between methods and not with the paper's plot.
"""

import numpy as np
from Box2D import b2World

from benchmarks.problems import Problem
from benchmarks.problems.functions import Vector, box_problem

TARGETS = np.array([(-3, -3), (-3, 3), (4.3, 4.3), (5.1, 3.0)])
TIME_STEP = 0.01
HAND_SPEED = 5.0
SETTLING_STEPS = 100


def push(action: Vector) -> float:
    """The hand starts at (x, y) and drives at the puck for round(10 t) steps."""
    x, y, duration = map(float, action)
    heading = float(np.arctan2(-y, -x))
    world = b2World(gravity=(0, 0))
    puck = world.CreateDynamicBody(position=(0, 0))
    puck.CreateCircleFixture(radius=1.0, density=0.05, friction=0.01)
    world.CreateFrictionJoint(bodyA=world.CreateStaticBody(), bodyB=puck, maxForce=5, maxTorque=2)
    hand = world.CreateKinematicBody(position=(x, y), angle=heading)
    hand.CreatePolygonFixture(box=(0.3, 1.0), friction=0.1)
    for speed, n_steps in ((HAND_SPEED, round(10 * duration)), (0.0, SETTLING_STEPS)):
        hand.linearVelocity = (speed * np.cos(heading), speed * np.sin(heading))
        for _ in range(n_steps):
            world.Step(TIME_STEP, 10, 10)
    distances = np.linalg.norm(TARGETS - tuple(puck.position), axis=1)
    return float(min(distances[0] ** 2, *distances[1:]))


def robot_problem(name: str, seed: int) -> Problem:
    return box_problem(push, [(-5, 5), (-5, 5), (0, 30)], 0.0)
