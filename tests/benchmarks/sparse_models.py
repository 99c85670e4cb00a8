"""Large models of many patterns, for the long-run solver."""

import numpy as np

from riskdp import MDP


def from_grids(next_state, probability, reward, time=1.0):
    """Build a model from arrays that broadcast to [state, action, outcome]."""
    columns = np.broadcast_arrays(next_state, probability, reward, time)
    state, action, _ = np.indices(columns[0].shape)
    return MDP.from_outcomes(*(column.ravel() for column in (state, action, *columns)))


def shuffled(mdp, seed=0):
    state, action, next_state, *rest = mdp.outcomes()
    number = np.random.default_rng(seed).permutation(mdp.n_states)
    return MDP.from_outcomes(number[state], action, number[next_state], *rest)


def queue(size, arrival):
    """A server of three speeds, the middle one 0.3. Speed and waiting both cost."""
    length, speed = np.arange(size)[:, None, None], np.array([0.25, 0.3, 0.35])[:, None]
    chances = np.hstack((speed, np.full((3, 1), arrival), 1 - arrival - speed))
    cost = length / size + 20 * speed**2
    return from_grids(np.clip(length + np.array([-1, 1, 0]), 0, size - 1), chances, -cost)


def grid(side):
    """Four moves that succeed with chance 0.7. The far corner pays, and leads back to the first."""
    row, column = np.divmod(np.arange(side * side)[:, None, None], side)
    row, column = row + np.array([1, -1, 0, 0]), column + np.array([0, 0, 1, -1])
    target = row.clip(0, side - 1) * side + column.clip(0, side - 1)
    reward = np.full(target.shape, -1.0)
    target[-1], reward[-1] = 0, 3 * side
    return from_grids(target, 0.1 + 0.6 * np.eye(4), reward)


def replacement(size, up, down):
    """Wear walks up and down and lowers the output. A new machine costs what suits the drift."""
    wear = np.arange(size)[:, None, None]
    target = np.clip(wear + np.array([1, -1, 0]), 0, size - 1) * np.array([[1], [0]])
    price = size / 10 if up > down else size**2 / 100
    reward = np.where([[True], [False]], -wear / size, -price)
    return from_grids(target, np.array([up, down, 1 - up - down]), reward)


def ring(size, seed=0):
    """Go round for random rewards, or stay put for less than their mean."""
    place = np.arange(size)[:, None, None]
    going = np.random.default_rng(seed).normal(1, 1, place.shape)
    reward = np.where([[False], [True]], going, 0.9)
    return from_grids((place + np.array([[0], [1]])) % size, 1.0, reward)
