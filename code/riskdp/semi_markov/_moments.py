"""What the long-run criteria need of a model: its transitions and three moments a pair."""

from typing import NamedTuple

import numpy as np
from numba import njit

from riskdp._types import Floats, Ints
from riskdp.mdp._labels import label_of
from riskdp.mdp.model import MDP, table_of
from riskdp.mdp.table import Table, largest_reward, pair_states, written_out


class Moments(NamedTuple):
    """A model laid out as a `Table` is. The last four fields have one entry a pair."""

    first_pair: Ints
    first_outcome: Ints
    next_state: Ints
    probability: Floats
    mean: Floats
    variance: Floats
    time: Floats
    bonus: Floats
    """Counts towards the score and not towards the variance; a learner's optimism."""


def moments_of(table: Table) -> Moments:
    """Summarise a table, in writable arrays so that the kernels compile once."""
    table = written_out(table)
    heads = table.first_outcome[:-1]
    with np.errstate(over="ignore"):
        squares = (table.reward - np.repeat(table.lottery_mean, np.diff(table.first_outcome))) ** 2
    return Moments(
        table.first_pair.astype(np.int64),
        table.first_outcome.astype(np.int64),
        table.next_state.astype(np.int32),
        table.probability.copy(),
        table.lottery_mean.copy(),
        np.add.reduceat(table.probability * squares, heads),
        np.add.reduceat(table.probability * table.time, heads),
        np.zeros(heads.size),
    )


def check_scale(table: Table, penalty: float) -> None:
    """Refuse rewards whose penalised squares would leave the range of a float."""
    largest = largest_reward(table)
    if largest > 1e100 or penalty * max(largest, 1.0) ** 2 > 1e200:
        raise ValueError(
            f"a reward of size {largest:g} with penalty {penalty:g} is too large to square: "
            "measure rewards in larger units"
        )


def check_time_passes(mdp: MDP) -> None:
    """Refuse a model in which some policy has a recurrent class that takes no time."""
    table = table_of(mdp)
    if table.time.all():
        return
    table = written_out(table)
    heads, owners = table.first_outcome[:-1], pair_states(table)
    instant = np.maximum.reduceat(table.time, heads) == 0
    while instant.any():
        inside = np.bincount(owners[instant], minlength=mdp.n_states) > 0
        staying = instant & np.logical_and.reduceat(inside[table.next_state], heads)
        if np.array_equal(staying, instant):
            pair = instant.argmax()
            raise ValueError(
                f"from state {label_of(owners[pair], mdp.state_labels)}, action "
                f"{label_of(table.action[pair], mdp.action_labels)}, a policy can stay in a "
                "recurrent class that takes no time, so its reward per unit of time is undefined"
            )
        instant = staying


@njit(cache=True, nogil=True)
def class_moments(model: Moments, pairs: Ints, share: Floats) -> tuple[float, float, float]:
    """Return the mean reward, its variance and the mean duration of a transition."""
    mean = variance = time = 0.0
    for s in range(pairs.size):
        mean += share[s] * model.mean[pairs[s]]
        time += share[s] * model.time[pairs[s]]
    for s in range(pairs.size):
        variance += share[s] * (model.variance[pairs[s]] + (model.mean[pairs[s]] - mean) ** 2)
    return mean, variance, time
