"""The model: a finite Markov decision process, stored as a table of outcomes."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from riskdp._checks import check_discount, float_array
from riskdp._types import Floats, Ints
from riskdp.mdp._columns import build_table
from riskdp.mdp._labels import Labels, Names, check_labels
from riskdp.mdp.table import Table, mean_rewards, pair_states, read_only, written_out

if TYPE_CHECKING:
    from quantecon.markov import DiscreteDP


class Outcomes(NamedTuple):
    """The columns of a model, one entry an outcome, sorted by state and then by action."""

    state: Ints
    action: Ints
    next_state: Ints
    probability: Floats
    reward: Floats
    time: Floats


class MDP:
    """A finite decision process whose outcomes each have a next state, a reward and a duration.

    Build one with :meth:`from_outcomes`, :meth:`from_arrays` or :meth:`from_quantecon`. States
    and actions are integers from 0. A model is checked once and cannot be changed. Outcomes of
    probability 0 are left out, and sums within 5e-6 of 1 are rescaled to 1.
    """

    def __init__(
        self, table: Table, state_labels: Labels = None, action_labels: Labels = None
    ) -> None:
        if not isinstance(table, Table):
            raise ValueError("build an MDP with from_outcomes, from_arrays or from_quantecon")
        self._table = read_only(table)
        self._state_labels = state_labels
        self._action_labels = action_labels

    @classmethod
    def from_outcomes(
        cls,
        state: ArrayLike,
        action: ArrayLike,
        next_state: ArrayLike,
        probability: ArrayLike,
        reward: ArrayLike,
        time: ArrayLike | None = None,
        *,
        state_labels: Labels = None,
        action_labels: Labels = None,
    ) -> MDP:
        """Build a model from columns of equal length, one row an outcome, in any order.

        Parameters
        ----------
        state, action, next_state : array_like of int
            An action is allowed in a state if some row names the two. Several rows may lead to
            one next state with different rewards.
        probability, reward : array_like of float
            The probabilities of each state and action must sum to 1.
        time : array_like of float, optional
            Durations, 1 by default. Only the long-run criteria use them.
        state_labels, action_labels : sequence, optional
            A name for each number, used in messages and tables.

        Examples
        --------
        >>> MDP.from_outcomes([0, 0, 0], [0, 1, 1], [0, 0, 0], [1, 0.5, 0.5], [1, 0, 3])
        MDP(states=1, actions=2, outcomes=3)
        """
        labels = (
            check_labels("state_labels", state_labels),
            check_labels("action_labels", action_labels),
        )
        table = build_table(state, action, next_state, probability, reward, time, *labels)
        return cls(table, *labels)

    @classmethod
    def from_arrays(
        cls, transitions: ArrayLike, rewards: ArrayLike, times: ArrayLike | None = None
    ) -> MDP:
        """Build a model from dense arrays.

        Parameters
        ----------
        transitions : array_like, indexed [s, a, s']
        rewards : array_like, indexed [s, a] or [s, a, s']
            A reward of ``-inf`` marks an action that is not allowed; its row is then ignored.
        times : array_like, indexed [s, a] or [s, a, s'], optional
        """
        chances = float_array("transitions", transitions, ndim=3)
        n_states = chances.shape[0]
        if chances.shape[2] != n_states or n_states == 0:
            raise ValueError(f"transitions must have shape (S, A, S), S > 0, got {chances.shape}")
        gains = _per_transition("rewards", rewards, chances.shape)
        spans = _per_transition("times", 1.0 if times is None else times, chances.shape)
        barred = np.isneginf(gains)
        allowed = ~np.asarray(barred.all(axis=2) | (barred & (chances > 0)).any(axis=2))
        for idle in np.flatnonzero(~allowed.any(axis=1))[:1]:
            raise ValueError(f"state {idle} has no action: all its rewards are -inf")
        # Faulty entries and one entry of every row go through, so that the checks see them.
        listed = (chances != 0) | np.isnan(gains) | ~(spans >= 0)
        listed[:, :, 0] = True
        where = np.nonzero(listed & allowed[:, :, None])
        state, action, next_state = where
        return cls.from_outcomes(
            state, action, next_state, chances[where], gains[where], spans[where]
        )

    @classmethod
    def from_quantecon(cls, ddp: DiscreteDP) -> MDP:
        """Convert a ``quantecon.markov.DiscreteDP`` in any form. Its discount is not kept."""
        if not all(hasattr(ddp, name) for name in ("R", "Q", "s_indices")):
            raise ValueError(f"ddp must be a quantecon DiscreteDP, got {type(ddp).__name__}")
        if ddp.s_indices is None:
            return cls.from_arrays(ddp.Q, ddp.R)
        allowed = np.flatnonzero(~np.isneginf(ddp.R))
        entries = sparse.csr_array(ddp.Q)[allowed].tocoo()
        # One extra impossible outcome a pair exposes a row of zeros to the checks.
        pair = np.concatenate((allowed[entries.row], allowed))
        padding = (0, allowed.size)
        return cls.from_outcomes(
            ddp.s_indices[pair],
            ddp.a_indices[pair],
            np.pad(entries.col, padding),
            np.pad(entries.data, padding),
            ddp.R[pair],
        )

    def to_quantecon(self, discount: float) -> DiscreteDP:
        """Return a sparse ``DiscreteDP``. It keeps mean rewards only, so it loses their risk."""
        from quantecon.markov import DiscreteDP

        table = written_out(self._table)
        transitions = sparse.csr_matrix(
            (table.probability, table.next_state, table.first_outcome),
            shape=(table.action.size, self.n_states),
            copy=True,
        )
        transitions.sum_duplicates()
        return DiscreteDP(
            mean_rewards(table),
            transitions,
            check_discount(discount),
            pair_states(table),
            table.action.copy(),
        )

    @property
    def n_states(self) -> int:
        """The number of states."""
        return self._table.first_pair.size - 1

    @property
    def n_actions(self) -> int:
        """One more than the highest action of any state."""
        return int(self._table.action.max()) + 1

    @property
    def n_outcomes(self) -> int:
        """The number of outcomes of positive probability."""
        return self._table.n_outcomes

    @property
    def state_labels(self) -> Labels:
        """The name of each state, or None."""
        return self._state_labels

    @property
    def action_labels(self) -> Labels:
        """The name of each action, or None."""
        return self._action_labels

    def state_number(self, label: Hashable) -> int:
        """Return the number of the state with this label: its place in every array of results.

        Examples
        --------
        >>> shuttle = MDP.from_outcomes([0, 1], [0, 0], [1, 0], [1, 1], [0, 0], state_labels="AB")
        >>> shuttle.state_number("B")
        1
        """
        return self._states.number(label)

    def action_number(self, label: Hashable) -> int:
        """Return the number of the action with this label."""
        return self._actions.number(label)

    def by_label(self, policy: ArrayLike) -> dict[Any, Any]:
        """Return a policy as a dict from each state's label to its action's label.

        Every function that takes a policy takes such a dict too.
        """
        from riskdp.mdp._arguments import policy_pairs

        actions = self._table.action[policy_pairs(self, policy)].tolist()
        return {self._states.label(s): self._actions.label(a) for s, a in enumerate(actions)}

    @cached_property
    def _states(self) -> Names:
        return Names("state", self._state_labels, self.n_states)

    @cached_property
    def _actions(self) -> Names:
        return Names("action", self._action_labels, self.n_actions)

    def outcomes(self) -> Outcomes:
        """Return one row for each outcome of each pair. The last four columns are read-only.

        The book's models store once what their pairs share, so these columns can be far larger
        than the model. If they would not fit in memory, the call is refused.
        """
        table = written_out(self._table)
        counts = np.diff(table.first_outcome)
        return Outcomes(
            np.repeat(pair_states(table), counts),
            np.repeat(table.action, counts),
            table.next_state,
            table.probability,
            table.reward,
            table.time,
        )

    def __repr__(self) -> str:
        return f"MDP(states={self.n_states}, actions={self.n_actions}, outcomes={self.n_outcomes})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that a copy is read-only too.
        return MDP, (self._table, self._state_labels, self._action_labels)


def table_of(mdp: object) -> Table:
    """Return the table that kernels read, after checking that `mdp` is a model."""
    if not isinstance(mdp, MDP):
        raise ValueError(f"mdp must be an MDP, got {type(mdp).__name__}")
    return mdp._table


def _per_transition(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = float_array(name, values, ndim=None)
    if array.shape == shape[:2]:
        array = array[:, :, None]
    elif array.shape not in (shape, ()):
        raise ValueError(f"{name} must have shape {shape[:2]} or {shape}, got {array.shape}")
    return np.broadcast_to(array, shape)
