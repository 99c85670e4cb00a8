"""The compiled loop of Q-learning."""

import numpy as np
from numba import njit

from riskdp._jobs import STRIDE, keep_going
from riskdp._types import Floats, Ints
from riskdp.learning._draws import Stream, next_uniform
from riskdp.learning.updates import entropic_step, next_step_size
from riskdp.mdp._pairs import best_pair
from riskdp.mdp.table import Table
from riskdp.simulation import pick_outcome

# The running average weights step t in proportion to about t ** (RECENCY - 1).
RECENCY = 4


@njit(cache=True, nogil=True, error_model="numpy")
def learn(
    table: Table,
    by_sales: Ints | None,
    aversion: float,
    discount: float,
    schedule: tuple[float, float, float, float, bool, bool, bool, int, int],
    stops: Ints,
    stream: Stream,
    pulse: Ints,
) -> tuple[Floats, Ints, Ints]:
    """Return the last Q-factors, the greedy pairs at each of the rising `stops`, and the counts.

    With `by_sales`, the outcome of each pair at each level of sales, one observation updates
    all pairs of all stocks up to the current one. Probabilities serve only to draw outcomes.
    """
    first_pair, action, first_outcome = table.first_pair, table.action, table.first_outcome
    lottery, sure, offset = table.lottery, table.sure, table.offset
    next_state, probability, reward = table.next_state, table.probability, table.reward
    floor, decay, power, initial, centre, balance, average, restart_every, state = schedule
    n_states, n_pairs = first_pair.size - 1, action.size
    # A Q-factor is q[pair] + rate / (1 - discount). The rate stays 0 without centring.
    q, rate = np.full(n_pairs, initial), 0.0
    pull = centre / n_pairs
    updates, step_size = np.zeros(n_pairs, np.int64), np.ones(n_pairs)
    # No other action of a state is above its `rival`, which spares most searches for the best.
    greedy, rival = first_pair[:-1].copy(), np.full(n_states, initial)
    reported, chosen = q.copy(), np.empty((stops.size, n_states), np.int64)
    average_every = max(100, n_pairs)
    next_average, next_restart = average_every, restart_every
    visits = np.zeros(n_states)  # times n_states, so that the average state has `step`
    fading = 1.0 if decay > 0 else 0.0

    def update(at: int, chosen_pair: int, outcome: int, rate: float) -> float:
        # Unsigned indices spare numba its test for counting from the end.
        s, pair, row = np.uint64(at), np.uint64(chosen_pair), np.uint64(outcome)
        later = q[np.uint64(greedy[np.uint64(offset[pair] + next_state[row])])]
        target = sure[pair] + reward[row] - rate + discount * later
        move = entropic_step(target - q[pair], step_size[pair], aversion)
        q[pair] += move
        updates[pair] += 1
        step_size[pair] = next_step_size(step_size[pair], updates[pair] + 1, power)
        if chosen_pair != greedy[s]:
            rival[s] = max(rival[s], q[pair])
        if q[np.uint64(greedy[s])] <= rival[s]:
            best, runner_up = first_pair[at], -np.inf
            for other in range(best + 1, first_pair[at + 1]):
                runner_up = max(runner_up, min(q[other], q[best]))
                if q[other] > q[best]:
                    best = other
            greedy[s], rival[s] = best, runner_up
        return rate + pull * move

    step = 0
    for snapshot, stop in enumerate(stops):
        while step < stop:
            coin, stream = next_uniform(stream)
            pick, stream = next_uniform(stream)
            luck, stream = next_uniform(stream)
            explore, pair = max(floor, fading), greedy[state]
            if balance:
                visits[np.uint64(state)] += n_states
                rare = coin * visits[np.uint64(state)] < explore * (step + 1)
                exploring = rare and coin < max(explore, 0.5)
            else:
                exploring = coin < explore
            if exploring:
                pair = first_pair[state] + int(pick * (first_pair[state + 1] - first_pair[state]))
            row = pick_outcome(first_outcome, probability, lottery[pair], luck)
            arrival = offset[pair] + next_state[row]
            if by_sales is None:
                rate = update(state, pair, row, rate)
            else:
                sales = state + action[pair] - arrival
                for stock in range(state + 1):
                    for other in range(first_pair[stock], first_pair[stock + 1]):
                        rate = update(stock, other, by_sales[min(stock, sales), other], rate)
            state, step = arrival, step + 1
            if step % STRIDE == 0 and not keep_going(pulse, STRIDE):
                return reported, chosen, updates
            fading = fading * decay if fading > floor else 0.0
            if step == next_restart:
                draw, stream = next_uniform(stream)
                state, next_restart = int(draw * n_states), step + restart_every
            if average and step == next_average:
                weight = RECENCY / (step // average_every + RECENCY - 1)
                for k in range(n_pairs):
                    reported[k] += weight * (q[k] + rate / (1 - discount) - reported[k])
                next_average += average_every
        if not average or step < average_every:
            for k in range(n_pairs):
                reported[k] = q[k] + rate / (1 - discount)
        for s in range(n_states):
            chosen[snapshot, s] = best_pair(reported, first_pair, s)
    return reported, chosen, updates
