import numpy as np
import pytest

from riskdp import MDP, learn_long_run, long_run, models, solve_long_run


@pytest.mark.parametrize("example", ["A", "B1", "B2", "B3", "B4"])
def test_one_setting_solves_the_five_examples(example):
    mdp, penalty = models.two_state(example), 0.35 if example == "B4" else 0.15
    runs = learn_long_run(mdp, penalty, steps=1000, seed=range(1000), caution=15)
    assert (runs.policy == solve_long_run(mdp, penalty).policy).all(axis=1).mean() >= 0.99


def test_finds_the_optimum_of_other_models():
    for seed in range(15):
        rng = np.random.default_rng(seed)
        mdp = MDP.from_arrays(rng.dirichlet(np.ones(4), (4, 3)), *rng.gamma(2, 1, (2, 4, 3, 4)))
        best, run = solve_long_run(mdp, 0.5), learn_long_run(mdp, 0.5, steps=200_000, seed=seed)
        figures = long_run(mdp, run.policy)
        assert figures.rate - 0.5 * figures.variance > best.score - 0.005
        assert run.score == pytest.approx(best.score, abs=0.03)


def test_explores_to_the_end_of_a_corridor():
    # Random actions would reach the prize once in a million tries.
    rows = [(s, 0, 0, 1, 0.1) for s in range(20)]
    rows += [(s, 1, min(s + 1, 19), 1, float(s == 19)) for s in range(20)]
    run = learn_long_run(MDP.from_outcomes(*np.array(rows).T), 0.1, steps=5000, seed=0)
    assert run.policy.tolist() == [1] * 20


def test_cannot_know_an_outcome_that_it_has_not_seen():
    mdp = MDP.from_outcomes([0] * 3, [0, 1, 1], [0] * 3, [1, 1 - 1e-9, 1e-9], [1, 2, -1e12])
    assert solve_long_run(mdp).policy.tolist() == [0]
    assert learn_long_run(mdp, steps=1000, seed=0).policy.tolist() == [1]


def test_the_trace_is_what_a_shorter_run_returns():
    mdp = models.two_state("B1")
    runs = learn_long_run(mdp, 0.15, steps=500, seed=range(20))
    for seed in range(20):
        short = learn_long_run(mdp, 0.15, steps=runs.checkpoints[9], seed=seed)
        assert short.policy.tolist() == runs.policy_trace[seed, 9].tolist()


@pytest.mark.parametrize("steps", [1, 30, 3000])
def test_any_model_gets_a_feasible_policy(sparse_smdp, steps):
    for mdp in map(sparse_smdp, range(100)):
        rows, run = mdp.outcomes(), learn_long_run(mdp, 0.5, steps=steps, seed=0)
        assert set(enumerate(run.policy)) <= set(zip(rows.state, rows.action, strict=True))


@pytest.mark.parametrize("bad", [{"penalty": -1}, {"steps": 0}, {"caution": -1}, {"seed": []}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        learn_long_run(models.two_state(), **{"steps": 10, "seed": 0} | bad)
