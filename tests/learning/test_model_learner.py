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


def corridor(durations):
    """Nothing is earned until the far end, so at first every outcome looks alike."""
    state, action = np.divmod(np.arange(24), 2)
    prize = 1.0 * (state == 11) * action
    return MDP.from_outcomes(
        state, action, np.minimum(state + 1, 11) * action, [1] * 24, prize, durations
    )


@pytest.mark.parametrize("penalty", [0, 0.15])
@pytest.mark.parametrize(
    "mdp",
    [
        models.two_state("B1"),
        models.preventive_maintenance(),
        corridor(np.linspace(0.5, 2, 24)),
        corridor([1, 0] * 11 + [1, 1]),
    ],
)
def test_origin_and_units_change_nothing(mdp, penalty):
    rows = mdp.outcomes()
    times = np.ones_like(rows.time) if penalty else rows.time

    def learnt(level=0, money=1, clock=1):
        changed = MDP.from_outcomes(*rows[:4], (rows.reward + level * times) * money, times * clock)
        return learn_long_run(changed, penalty / money, steps=1000, seed=range(10)).policy

    usual = learnt()
    for change in (
        {"level": 10},
        {"level": -1e6},
        {"money": 1e-12},
        {"money": 1e12},
        {"clock": 1e9},
    ):
        # Rounding may break a tie another way, and the path then differs.
        assert (learnt(**change) == usual).all(axis=1).mean() >= 0.8


def test_learns_a_model_too_large_to_eliminate_in_order():
    rng = np.random.default_rng(0)
    state, action, _ = np.indices((200, 2, 3)).reshape(3, -1)
    mdp = MDP.from_outcomes(
        state, action, rng.integers(200, size=1200), [1 / 3] * 1200, rng.normal(size=1200)
    )
    learnt = long_run(mdp, learn_long_run(mdp, steps=200_000, seed=0).policy)
    assert learnt.rate > solve_long_run(mdp).score - 0.01


@pytest.mark.parametrize("bad", [{"penalty": -1}, {"steps": 0}, {"caution": -1}, {"seed": []}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        learn_long_run(models.two_state(), **{"steps": 10, "seed": 0} | bad)
