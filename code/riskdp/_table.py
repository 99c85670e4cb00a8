"""The address under which release 0.1.0 pickled the table of a model."""

from typing import Any

from riskdp.mdp.table import plain_table


class Table:
    """Unpickles as today's table, in which each pair then has a lottery of its own."""

    def __new__(cls, first_pair: Any, action: Any, mean_reward: Any, *outcomes: Any) -> Any:
        return plain_table(first_pair, action, *outcomes)
