"""Large models of four patterns, none of which is the book's."""

import numpy as np

from riskdp import MDP


def from_blocks(next_state, probability, reward):
    """Build a model from arrays indexed [state, action, outcome]."""
    state, action, _ = np.indices(next_state.shape, dtype=np.int32)
    columns = np.broadcast_arrays(state, action, next_state, probability, reward)
    return MDP.from_outcomes(*(column.ravel() for column in columns))


def grid(side):
    """Four moves that succeed with chance 0.7, at a cost of 1 until the far corner."""
    row, column = np.divmod(np.arange(side * side), side)
    moves = [(-1, 0), (0, -1), (1, 0), (0, 1)]
    ends = [(row + i).clip(0, side - 1) * side + (column + j).clip(0, side - 1) for i, j in moves]
    after = np.repeat(np.transpose(ends)[:, None, :], 4, axis=1)
    after[-1] = side * side - 1
    reward = np.full((side * side, 1, 1), -1.0)
    reward[-1] = 0
    return from_blocks(after, 0.1 + 0.6 * np.eye(4), reward)


def random_model(size, actions=10, outcomes=10):
    """Uniform next states, Dirichlet probabilities and normal rewards."""
    rng, shape = np.random.default_rng(0), (size, actions, outcomes)
    chances = rng.dirichlet(np.ones(outcomes), shape[:2])
    return from_blocks(rng.integers(size, size=shape), chances, rng.normal(size=shape))


def birth_death(size):
    """A queue with a slow and a fast server, and a waiting cost that is concave in its length."""
    queue = np.arange(size)[:, None, None]
    after = np.broadcast_to((queue + [-1, 0, 1]).clip(0, size - 1), (size, 2, 3))
    chances = np.array([[0.3, 0.3, 0.4], [0.55, 0.05, 0.4]])
    return from_blocks(after, chances, -10 * np.log1p(queue) - np.array([[0.0], [0.5]]))
