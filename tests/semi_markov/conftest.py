import itertools

import numpy as np
import pytest
from quantecon import MarkovChain


@pytest.fixture
def brute_force():
    """Map each policy to the (rate, variance) of its classes, by quantecon's stationary laws."""

    def figures(mdp):
        rows, found = mdp.outcomes(), {}
        choices = [np.unique(rows.action[rows.state == s]) for s in range(mdp.n_states)]
        for policy in itertools.product(*choices):
            used = rows.probability * (rows.action == np.array(policy)[rows.state])
            matrix = np.zeros((mdp.n_states, mdp.n_states))
            np.add.at(matrix, (rows.state, rows.next_state), used)
            found[policy] = []
            for law in MarkovChain(matrix).stationary_distributions:
                weight = law[rows.state] * used
                mean, time = weight @ rows.reward, weight @ rows.time
                found[policy].append((mean / time, (weight @ rows.reward**2 - mean**2) / time))
        return found

    return figures
