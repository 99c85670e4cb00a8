"""A model reduced to what the first two moments need, and the kernels that evaluate policies."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from riskdp._types import Bools, Floats, Ints
from riskdp.mdp.table import Table, written_out

DENSE_STATES = 300
NO_STATE = -1
EVERY_SWEEP = 2**62
# numba compiles a kernel again for each integer constant passed to it, unless it is cast.
as_int: Any = np.int64


class Moves(NamedTuple):
    """Pair k owns the moves ``first_move[k]:first_move[k + 1]``, one for each next state."""

    first_pair: Ints
    first_move: Ints
    next_state: Ints
    probability: Floats
    reward: Floats
    """The mean reward of each move."""
    mean_reward: Floats
    """The mean reward of each pair."""
    noise: Floats
    """For each pair, the variance of the reward that the next state does not explain."""


def merge_outcomes(table: Table) -> Moves:
    """Merge the outcomes of a pair that share a next state."""
    table, n_states = written_out(table), table.first_pair.size - 1
    first_move, next_state, probability, reward, noise = _merge(
        n_states, table.first_outcome, table.next_state, table.probability, table.reward
    )
    first_pair, mean_reward = table.first_pair.copy(), table.lottery_mean.copy()
    return Moves(first_pair, first_move, next_state, probability, reward, mean_reward, noise)


@njit(cache=True, nogil=True)
def _merge(
    n_states: int, first_outcome: Ints, next_state: Ints, probability: Floats, reward: Floats
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    first_move, noise = np.zeros(first_outcome.size, np.int64), np.zeros(first_outcome.size - 1)
    targets = np.zeros(reward.size, np.int64)
    chances, means = np.zeros(reward.size), np.zeros(reward.size)
    move_to, count = np.zeros(n_states, np.int64), 0  # holds each move's number plus one
    for pair in range(noise.size):
        for row in range(first_outcome[pair], first_outcome[pair + 1]):
            if move_to[next_state[row]] <= first_move[pair]:
                targets[count], means[count] = next_state[row], reward[row]
                count += 1
                move_to[next_state[row]] = count
            # Welford's update, which loses nothing to a large common reward.
            move = move_to[next_state[row]] - 1
            chances[move] += probability[row]
            gap = reward[row] - means[move]
            means[move] += gap * probability[row] / chances[move]
            noise[pair] += probability[row] * gap * (reward[row] - means[move])
        first_move[pair + 1] = count
    return first_move, targets[:count], chances[:count], means[:count], noise


@njit(cache=True, nogil=True)
def reachable(moves: Moves, pairs: Ints, start: int) -> Bools:
    """Mark the states that a policy can visit."""
    seen, queue, count = np.zeros(pairs.size, np.bool_), np.zeros(pairs.size, np.int64), 1
    seen[start], queue[0] = True, start
    for place in range(pairs.size):
        if place < count:
            pair = pairs[queue[place]]
            for target in moves.next_state[moves.first_move[pair] : moves.first_move[pair + 1]]:
                if not seen[target]:
                    seen[target], queue[count] = True, target
                    count += 1
    return seen


@njit(cache=True, nogil=True)
def total_gain(
    moves: Moves, pairs: Ints, gain: Floats, discount: float, stop: int, sweeps: int
) -> Floats:
    """Return the discounted sum of each pair's `gain`, up to the first arrival in `stop`.

    Small models are solved by elimination, and large ones by at most `sweeps` sweeps.
    """
    size = pairs.size
    first, targets, chances = moves.first_move, moves.next_state, moves.probability
    value = np.zeros(size)
    if size > DENSE_STATES:
        step, scale = np.zeros(size), 0.0
        for _ in range(min(sweeps, int(50 / (1 - discount)))):
            low, high, scale = np.inf, -np.inf, 0.0
            for i in range(size):
                step[i] = gain[pairs[i]] - value[i]
                for k in range(first[pairs[i]], first[pairs[i] + 1]):
                    step[i] += discount * chances[k] * value[targets[k]] * (targets[k] != stop)
                low, high, scale = min(low, step[i]), max(high, step[i]), max(scale, abs(value[i]))
            # The part of the step that all states share can be summed at once.
            shared = (low + high) / 2 if stop == NO_STATE else 0.0
            for i in range(size):
                value[i] += step[i] + shared * discount / (1 - discount)
            if max(high - shared, shared - low) <= 2e-15 * scale:
                break
        # A sure return of zero meets every min_ratio, but only if no rounding is left on it.
        for i in range(size):
            if abs(value[i]) * (1 - discount) <= 1e-14 * scale:
                value[i] = 0.0
        return value
    # Unlike solvers.linear, this reads the pairs in place: the search calls it millions of times.
    matrix = np.zeros((size, size))
    for i in range(size):
        matrix[i, i], value[i] = 1.0, gain[pairs[i]]
        for k in range(first[pairs[i]], first[pairs[i] + 1]):
            if targets[k] != stop:
                matrix[i, targets[k]] -= discount * chances[k]
    for i in range(size - 1, 0, -1):
        for above in range(i):
            if matrix[above, i] != 0:
                factor = matrix[above, i] / matrix[i, i]
                for j in range(i):
                    matrix[above, j] -= factor * matrix[i, j]
                value[above] -= factor * value[i]
    for i in range(size):
        for j in range(i):
            value[i] -= matrix[i, j] * value[j]
        value[i] /= matrix[i, i]
    return value


@njit(cache=True, nogil=True)
def policy_moments(moves: Moves, pairs: Ints, discount: float) -> tuple[Floats, Floats]:
    """Return the mean and the variance of the return from each state."""
    stop, sweeps = as_int(NO_STATE), as_int(EVERY_SWEEP)
    mean = total_gain(moves, pairs, moves.mean_reward, discount, stop, sweeps)
    local = np.empty(moves.noise.size)
    for state, pair in enumerate(pairs):
        local[pair] = moves.noise[pair]
        for k in range(moves.first_move[pair], moves.first_move[pair + 1]):
            surprise = moves.reward[k] + discount * mean[moves.next_state[k]] - mean[state]
            local[pair] += moves.probability[k] * surprise * surprise
    return mean, total_gain(moves, pairs, local, discount * discount, stop, sweeps)
