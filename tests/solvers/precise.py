"""The Bellman equation in 70-digit decimals, to judge error bounds by."""

from decimal import Decimal, localcontext

import numpy as np

from riskdp import CVaR, Entropic, Mean, MeanSemideviation, VaR

NUDGE = Decimal("1e-35")


def worth(risk, values, chances):
    mean = values @ chances
    if isinstance(risk, Mean):
        return mean
    if isinstance(risk, Entropic):
        aversion = Decimal(risk.aversion)
        origin = min(values) if aversion > 0 else max(values)
        return origin - (np.exp(aversion * (origin - values)) @ chances).ln() / aversion
    if isinstance(risk, MeanSemideviation):
        return mean - Decimal(risk.weight) * (np.maximum(mean - values, 0) ** 2 @ chances).sqrt()
    order, tail = np.argsort(values), Decimal(risk.tail)
    reached = np.cumsum(chances[order])
    if isinstance(risk, VaR):
        return values[order][np.argmax(reached >= tail)]
    assert isinstance(risk, CVaR)
    return values[order] @ np.diff(np.minimum(reached, tail), prepend=0) / tail


def solve_linear(matrix, right):
    system = np.column_stack([matrix, right])
    for i in range(len(right)):
        system[i] /= system[i, i]
        others = np.arange(len(right)) != i
        system[others] -= np.outer(system[others, i], system[i])
    return system[:, -1]


def distance_to_fixed_point(mdp, risk, discount, value):
    """Refine `value` by Newton steps with numerical slopes, and say how far it moved."""
    decimals, o = np.vectorize(Decimal, otypes=[object]), mdp.outcomes()
    pairs = [
        [(o.state == s) & (o.action == a) for a in np.unique(o.action[o.state == s])]
        for s in range(mdp.n_states)
    ]
    with localcontext(prec=70):
        beta, start = Decimal(discount), decimals(value)
        reward, chance, refined = decimals(o.reward), decimals(o.probability), start

        def q(rows, v):
            returns = reward[rows] + beta * v[o.next_state[rows]]
            return worth(risk, returns, chance[rows] / chance[rows].sum())

        unit = np.eye(mdp.n_states, dtype=int).astype(object)
        size = max(abs(start)) + max(abs(reward))
        for _ in range(30):
            best = [max(choices, key=lambda rows: q(rows, refined)) for choices in pairs]
            image = np.array([q(rows, refined) for rows in best])
            if max(abs(image - refined)) <= size * Decimal("1e-40"):
                return float(max(abs(refined - start)))
            nudged = [[q(rows, refined + size * NUDGE * e) for e in unit] for rows in best]
            slopes = (np.array(nudged) - image[:, None]) / (size * NUDGE)
            # At a kink one-sided slopes need not sum to the discount, as the true ones do.
            slopes = slopes + NUDGE * unit
            slopes *= beta / slopes.sum(axis=1)[:, None]
            refined = refined + solve_linear(unit - slopes, image - refined)
    raise AssertionError("the reference did not converge")
