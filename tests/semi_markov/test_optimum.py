import numpy as np
import pytest
from scipy import optimize, stats

from riskdp import MDP, ConvergenceError, long_run, models, solve_long_run
from riskdp.semi_markov.analysis import evaluate_all


def test_matches_brute_force_with_ties_cycles_and_several_classes(sparse_smdp, brute_force):
    refused = 0
    for seed in range(400):
        mdp, penalty = sparse_smdp(seed), [0, 0.1, 0.5, 2, 20][seed % 5]
        scores = {
            policy: [rate - penalty * variance for rate, variance in classes]
            for policy, classes in brute_force(mdp).items()
        }
        best = max(map(max, scores.values()))
        optimal = [policy for policy, found in scores.items() if min(found) > best - 1e-9]
        if not optimal:
            refused += 1
            with pytest.raises(ValueError, match="depends on the start"):
                solve_long_run(mdp, penalty)
            continue
        solution = solve_long_run(mdp, penalty)
        assert solution.score == pytest.approx(best, abs=1e-9)
        assert tuple(solution.policy) in optimal
        if any(len(scores[policy]) == 1 for policy in optimal):
            assert len(scores[tuple(solution.policy)]) == 1
    assert 10 < refused < 100


def alternate(mdp, penalty):
    """Solve around a mean, move to the mean of that solution, and repeat."""
    rows, policy = mdp.outcomes(), solve_long_run(mdp).policy
    for _ in range(8):
        centre = long_run(mdp, policy).mean_reward
        adjusted = rows.reward - penalty * (rows.reward - centre) ** 2
        policy = solve_long_run(MDP.from_outcomes(*rows[:4], adjusted, rows.time)).policy
    figures = long_run(mdp, policy)
    return figures.rate - penalty * figures.variance


def test_is_global_where_alternation_stops_short():
    short = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        mdp = MDP.from_arrays(
            rng.dirichlet(np.ones(3), (3, 4)),
            5 * rng.normal(size=(3, 4, 1)) + rng.normal(size=(3, 4, 3)),
            rng.uniform(0.2, 3, (3, 4, 3)),
        )
        best = evaluate_all(mdp, 1.0).score.max()
        assert solve_long_run(mdp, 1.0).score == pytest.approx(best, abs=1e-9)
        short += alternate(mdp, 1.0) < best - 1e-6
    assert short > 20


@pytest.mark.parametrize(
    "build",
    [
        models.inventory,
        lambda: models.inventory(12, demand=[0, 0, 1]),
        lambda: models.inventory(30, demand=stats.poisson(8)),
        models.preventive_maintenance,
    ],
)
def test_penalty_zero_matches_the_linear_programme(build):
    mdp = build()
    rows = mdp.outcomes()
    _, pair = np.unique(rows.state * mdp.n_actions + rows.action, return_inverse=True)
    balance = np.zeros((mdp.n_states, pair.max() + 1))
    np.add.at(balance, (rows.state, pair), rows.probability)
    np.add.at(balance, (rows.next_state, pair), -rows.probability)
    programme = optimize.linprog(
        -np.bincount(pair, rows.probability * rows.reward),
        A_eq=np.vstack([balance, np.bincount(pair, rows.probability * rows.time)]),
        b_eq=np.append(np.zeros(mdp.n_states), 1),
    )
    solution = solve_long_run(mdp)
    assert solution.score == pytest.approx(-programme.fun, rel=1e-6)
    assert long_run(mdp, solution.policy).rate == pytest.approx(solution.score, rel=1e-12)


def test_spare_capacity_with_vanishing_probabilities_changes_nothing():
    small, large = (solve_long_run(models.inventory(capacity), 0.3) for capacity in (20, 120))
    assert large.score == pytest.approx(small.score, rel=1e-10)
    assert large.policy[:10].tolist() == small.policy[:10].tolist()


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_money_does_not_matter(unit):
    rows = models.two_state("B1").outcomes()
    scaled = MDP.from_outcomes(*rows[:4], rows.reward * unit, rows.time)
    assert solve_long_run(scaled, 0.15 / unit).score / unit == pytest.approx(0.055126, abs=1e-6)


@pytest.mark.parametrize("penalty", [0, 1])
def test_a_large_constant_hides_no_better_policy(penalty):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        moves, rewards = rng.dirichlet(np.ones(4), (4, 3)), rng.normal(size=(4, 3, 4))
        times = np.ones((4, 3, 4)) if penalty else rng.uniform(0.5, 2, (4, 3, 4))
        plain = solve_long_run(MDP.from_arrays(moves, rewards, times), penalty)
        raised = solve_long_run(MDP.from_arrays(moves, rewards + 1e10 * times, times / 8), penalty)
        assert raised.policy.tolist() == plain.policy.tolist()
        assert raised.score / 8 - 1e10 == pytest.approx(plain.score, abs=1e-4)


def test_a_large_constant_hides_no_dependence_on_the_start():
    with pytest.raises(ValueError, match="depends on the start"):
        solve_long_run(MDP.from_outcomes([0, 1], [0, 0], [0, 1], [1, 1], [1e10, 1e10 + 1]))


def test_a_prohibitive_action_does_not_blur_a_close_choice():
    mdp = MDP.from_outcomes([0] * 3, [0, 1, 2], [0] * 3, [1] * 3, [1, -1e12, 1 + 1e-7])
    assert solve_long_run(mdp, 1.0).policy.tolist() == [2]


def slow_switch(chance):
    """Two states that are rarely left; action 1 leaves the poor one twice as often."""
    transitions = [[[1 - chance, chance]] * 2, [[chance, 1 - chance], [2 * chance, 1 - 2 * chance]]]
    return MDP.from_arrays(transitions, [[1, 1], [0, -0.1]])


def test_a_slow_chain_is_solved_or_refused():
    assert solve_long_run(slow_switch(1e-9)).score == pytest.approx(1.9 / 3)
    with pytest.raises(ConvergenceError, match="so rare"):
        solve_long_run(slow_switch(1e-18))


def test_instant_actions_are_fine_until_they_close_a_loop():
    def build(last_time):
        return MDP.from_outcomes(
            [0, 0, 1], [0, 1, 0], [0, 1, 0], [1] * 3, [1, 3, 1], [1, 0, last_time]
        )

    assert solve_long_run(build(2)).score == 2
    with pytest.raises(ValueError, match="state 0, action 1.*takes no time"):
        solve_long_run(build(0))


@pytest.mark.parametrize("penalty", [-0.1, np.nan, np.inf, "1", 1e300])
def test_a_bad_penalty_is_refused(penalty):
    with pytest.raises(ValueError, match="penalty"):
        solve_long_run(models.two_state(), penalty)
