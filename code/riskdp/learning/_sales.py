"""What a shop knows without knowing its demand: the outcome of each level of sales."""

import numpy as np

from riskdp._types import Ints
from riskdp.mdp.model import MDP, table_of
from riskdp.mdp.table import pair_states, rows_of


def outcomes_by_sales(shop: MDP) -> Ints:
    """Return the outcome of each pair at each level of sales, indexed [sales, pair].

    Refuses a model unless next = stock - sales + order, with one demand law behind all pairs.
    """
    table, outcomes = table_of(shop), shop.outcomes()
    sales = outcomes.state + outcomes.action - outcomes.next_state
    _refuse((sales < 0) | (sales > outcomes.state), outcomes.state, "next = stock - sales + order")
    drawn, counts = rows_of(table, np.arange(table.action.size))
    pairs = np.repeat(np.arange(table.action.size), counts)
    rows = np.full((shop.n_states, table.action.size), -1, dtype=np.int32)
    rows[sales, pairs] = drawn

    chances = np.where(rows >= 0, table.probability[rows], 0.0)
    exactly = chances[:, -1:]
    at_least = np.cumsum(exactly[::-1], axis=0)[::-1]
    level, stock = np.arange(shop.n_states)[:, None], pair_states(table)
    implied = np.where(level < stock, exactly, np.where(level == stock, at_least, 0.0))
    faults = (np.abs(chances - implied) > 1e-9) | ((implied > 0) & (rows < 0))
    _refuse(faults.any(axis=0), stock, "sales = min(stock, demand) for one law of demand")
    return rows


def _refuse(faults: np.ndarray | np.bool_, states: Ints, rule: str) -> None:
    if faults.any():
        raise ValueError(
            f"shop is not a model like models.inventory: state {states[faults.argmax()]} "
            f"breaks the rule {rule}"
        )
