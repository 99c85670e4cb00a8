import itertools

import numpy as np
import pytest
from quantecon.markov import backward_induction

from riskdp import (
    MDP,
    CVaR,
    Entropic,
    EVaR,
    Mean,
    MeanSemideviation,
    MeanVariance,
    Recourse,
    VaR,
    models,
    solve_horizon,
)

RISKS = [
    Mean(),
    Entropic(0.5),
    Entropic(-0.5),
    MeanVariance(0.8),
    MeanVariance(-0.2),
    VaR(0.4),
    CVaR(0.4),
    EVaR(0.7),
    MeanSemideviation(0.6),
]


def tree_value(stages, state, discount, terminal):
    """Walk the whole tree, with no memory and no screening."""
    if not stages:
        return terminal[state], None
    o, risk = stages[0]
    worths = {}
    for action in np.unique(o.action[o.state == state]):
        rows = (o.state == state) & (o.action == action)
        later = [tree_value(stages[1:], s, discount, terminal)[0] for s in o.next_state[rows]]
        worths[action] = risk(o.reward[rows] + discount * np.array(later), o.probability[rows])
    return max(worths.values()), worths


@pytest.mark.parametrize("first", range(len(RISKS)))
@pytest.mark.parametrize("levels", [False, True])
def test_brute_force_with_a_model_and_a_risk_for_each_stage(random_mdp, first, levels):
    rng = np.random.default_rng(first)
    mdps = [
        models.order_up_to(3, demand=rng.dirichlet([1, 1, 1]))
        if levels
        else random_mdp(3 * first + t, n_states=4, n_outcomes=3)
        for t in range(3)
    ]
    risks, terminal = (RISKS * 2)[first : first + 3], rng.normal(size=4)
    plan = solve_horizon(mdps, risks, horizon=3, discount=0.9, terminal=terminal)
    stages = [(mdp.outcomes(), risk) for mdp, risk in zip(mdps, risks, strict=True)]
    for t, state in itertools.product(range(3), range(4)):
        value, worths = tree_value(stages[t:], state, 0.9, terminal)
        assert plan.value[t, state] == pytest.approx(value, abs=1e-10)
        assert worths[plan.policy[t, state]] == pytest.approx(value, abs=1e-10)
    assert np.array_equal(plan.value[3], terminal)


@pytest.mark.parametrize("risk", [Mean(), MeanVariance(0), Entropic(0), CVaR(1), EVaR(1)], ids=repr)
def test_no_aversion_is_quantecons_backward_induction(random_mdp, risk):
    for mdp in (random_mdp(0, n_states=9), models.order_up_to(), models.maintenance()):
        terminal = np.sqrt(np.arange(mdp.n_states))
        value, policy = backward_induction(mdp.to_quantecon(0.95), 12, terminal)
        plan = solve_horizon(mdp, risk, horizon=12, discount=0.95, terminal=terminal)
        assert plan.value == pytest.approx(value, rel=1e-12)
        assert np.array_equal(plan.policy, policy)


def test_undiscounted_entropic_recursion_maximises_the_entropic_worth_of_the_total(random_mdp):
    mdp, risk = random_mdp(3, n_states=3, n_actions=2, n_outcomes=2), Entropic(0.8)
    o = mdp.outcomes()
    rules = list(itertools.product(*(set(o.action[o.state == s]) for s in range(3))))
    best = -np.inf
    for plan in itertools.product(rules, repeat=3):
        paths = [(0, 0.0, 1.0)]
        for rule in plan:
            paths = [
                (o.next_state[i], total + o.reward[i], chance * o.probability[i])
                for s, total, chance in paths
                for i in np.flatnonzero((o.state == s) & (o.action == rule[s]))
            ]
        best = max(best, risk(*np.array(paths).T[1:]))
    assert solve_horizon(mdp, risk, horizon=3).value[0, 0] == pytest.approx(best)


@pytest.mark.parametrize("risk", RISKS, ids=repr)
def test_skipping_actions_changes_nothing_over_a_long_horizon(random_mdp, risk):
    for seed in range(6):
        mdp = random_mdp(seed, n_states=6, n_actions=8, n_outcomes=2, scale=0.5)
        settings = {"horizon": 15, "discount": 0.9, "terminal": 3 * np.cos(np.arange(6) + seed)}
        every_action = solve_horizon(mdp, lambda x, p: risk(x, p), **settings)
        assert solve_horizon(mdp, risk, **settings).value == pytest.approx(every_action.value)


def test_the_python_path_agrees_with_the_compiled_one():
    shop = models.order_up_to(6)
    fast = solve_horizon(shop, MeanVariance(0.1), horizon=3)
    for slow in (Recourse(lambda z: z - 0.05 * z**2), lambda x, p: MeanVariance(0.1)(x, p)):
        plan = solve_horizon(shop, slow, horizon=3)
        assert plan.value == pytest.approx(fast.value)
        assert np.array_equal(plan.policy, fast.policy)


@pytest.mark.parametrize("risk", [Mean(), CVaR(0.5), lambda x, p: x @ p])
def test_ties_go_to_the_lowest_action(risk):
    mdp = MDP.from_outcomes([0, 0], [2, 5], [0, 0], [1, 1], [0.3, 0.1 + 0.2])
    assert solve_horizon(mdp, risk, horizon=2).policy.tolist() == [[2], [2]]


@pytest.mark.parametrize("rewards", [[-1e17, -1e17, 0, 1], [0, 1, 5, 6 + 1e-9]])
def test_lotteries_that_only_look_alike_are_valued_apart(rewards):
    mdp = MDP.from_outcomes([0, 0, 1, 1], [0] * 4, [0, 1, 0, 1], [0.5] * 4, rewards)
    value = solve_horizon(mdp, horizon=1).value[0, 1]
    assert value == pytest.approx(np.mean(rewards[2:]), abs=1e-13)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"risk": [Mean()] * 2}, "risk has length 2, but horizon is 3"),
        ({"risk": [Mean(), 0.1, Mean()]}, "risk must be"),
        ({"mdp": [models.maintenance()] * 4}, "mdp has length 4"),
        ({"mdp": [models.maintenance(n) for n in (4, 4, 2)]}, "3 states at stage 2"),
        ({"mdp": "shop"}, "must be an MDP"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2.5}, "horizon"),
        ({"horizon": 10**12}, "horizon"),
        ({"discount": 1.1}, "discount"),
        ({"terminal": [0, 1]}, "terminal has 2 values for 5 states"),
        ({"terminal": [0, 1, np.nan, 3, 4]}, "terminal must be finite"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        solve_horizon(**{"mdp": models.maintenance(), "horizon": 3} | change)
