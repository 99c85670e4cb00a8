import numpy as np
import pytest

from riskdp import (
    MDP,
    Entropic,
    QSettings,
    _jobs,
    evaluate,
    models,
    q_learning,
    sales_q_learning,
    solve,
)
from riskdp.learning._draws import next_uniform, stream_from
from riskdp.learning.updates import entropic_step, next_step_size

SHOP, RISK = models.inventory(), Entropic(1)


def losses(policies):
    best = solve(SHOP, RISK, discount=0.98).value
    return [(best - evaluate(SHOP, policy, RISK, discount=0.98)).max() for policy in policies]


def test_the_inlined_generator_is_numpys():
    stream, draws = stream_from(np.random.default_rng(5)), []
    for _ in range(100):
        draw, words = next_uniform(stream)
        stream = tuple(map(np.uint64, words))
        draws.append(draw)
    assert draws == np.random.Generator(np.random.SFC64(5)).random(100).tolist()


@pytest.mark.parametrize("aversion", [0.0, 1e-12, 1e-4, 1.0, -1.0, 400.0, -400.0])
@pytest.mark.parametrize("step_size", [1.0, 0.7, 0.015, 1e-5])
def test_a_step_is_the_worth_of_a_lottery(aversion, step_size):
    for surprise in [-5000.0, -3.0, -0.01, 0.0, 0.5, 5000.0]:
        worth = Entropic(aversion)([0, surprise], [1 - step_size, step_size])
        assert entropic_step(surprise, step_size, aversion) == pytest.approx(worth, rel=1e-9)


def test_step_sizes_do_not_drift():
    step_size = 1.0
    for count in range(2, 200_001):
        step_size = next_step_size(step_size, count, 0.51)
    assert step_size == pytest.approx(200_000**-0.51, rel=1e-9)


@pytest.mark.parametrize("aversion", [0, 0.7, -0.7])
def test_learns_the_values_of_random_models(random_mdp, aversion):
    for seed in range(5):
        mdp, risk = random_mdp(seed), Entropic(aversion)
        learned = q_learning(mdp, risk, discount=0.8, steps=500_000, seed=seed)
        np.testing.assert_allclose(learned.value, solve(mdp, risk, discount=0.8).value, atol=0.15)


def test_restarts_reach_past_an_absorbing_state():
    mdp = MDP.from_outcomes([0, 1, 1], [0, 0, 1], [0, 0, 0], [1, 1, 1], [0, 1, 2])
    assert q_learning(mdp, discount=0.9, steps=50_000, seed=0).policy[1] == 1


def test_the_defaults_beat_the_published_settings():
    ours, theirs = (
        q_learning(SHOP, RISK, discount=0.98, steps=10**6, seed=range(20), settings=settings)
        for settings in (None, QSettings.published())
    )
    assert np.median(losses(ours.policy)) <= 0.03
    assert np.median(losses(theirs.policy)) == pytest.approx(7.78, abs=0.01)


def test_sharing_sales_is_unbiased_when_the_shop_often_sells_out():
    shop = models.inventory(4, demand=[0.2, 0.2, 0.2, 0.1, 0.1, 0.2])
    learned = sales_q_learning(shop, RISK, discount=0.9, steps=200_000, seed=0)
    best = solve(shop, RISK, discount=0.9)
    np.testing.assert_allclose(learned.value, best.value, atol=0.05)
    np.testing.assert_array_equal(learned.policy, best.policy)
    assert learned.updates[0, 0] == 200_000 > learned.updates[4, 0]


def test_sharing_sales_refuses_other_models(random_mdp):
    with pytest.raises(ValueError, match="next = stock - sales"):
        sales_q_learning(random_mdp(0), discount=0.9, steps=10, seed=0)
    outcomes = models.inventory(2).outcomes()
    even = np.where(outcomes.state == 1, 0.5, outcomes.probability)
    inconsistent = MDP.from_outcomes(*outcomes._replace(probability=even))
    with pytest.raises(ValueError, match="state 1 .* one law of demand"):
        sales_q_learning(inconsistent, discount=0.9, steps=10, seed=0)


@pytest.mark.parametrize("settings", [None, QSettings.published()])
def test_a_snapshot_is_the_policy_of_a_shorter_run(settings):
    common = {"discount": 0.98, "seed": 3, "settings": settings}
    counts = [5000, 0, 1, 230, 231, 5000, 777]
    run = q_learning(SHOP, RISK, steps=5000, snapshots=counts, **common)
    assert run.updates.sum() == 5000
    for count, snapshot in zip(counts, run.snapshots, strict=True):
        np.testing.assert_array_equal(
            snapshot, q_learning(SHOP, RISK, steps=count, **common).policy
        )


def test_seeds_give_the_same_on_any_number_of_threads(monkeypatch):
    alone = [q_learning(SHOP, discount=0.9, steps=5000, seed=seed).q for seed in (4, 9, 2)]
    assert not np.array_equal(alone[0], alone[1])
    for threads in (1, 3):
        monkeypatch.setattr(_jobs, "thread_count", lambda threads=threads: threads)
        np.testing.assert_array_equal(
            q_learning(SHOP, discount=0.9, steps=5000, seed=[4, 9, 2]).q, alone
        )


@pytest.mark.parametrize("settings", [None, QSettings.published()])
@pytest.mark.parametrize("aversion", [400, -400])
def test_stays_finite_at_extreme_aversion(settings, aversion):
    run = q_learning(
        SHOP, Entropic(aversion), discount=0.98, steps=200_000, seed=0, settings=settings
    )
    assert np.abs(run.value).max() <= 20 / 0.02


@pytest.mark.parametrize(
    "bad",
    [
        {"steps": -1},
        {"snapshots": [11]},
        {"snapshots": 5},
        {"seed": []},
        {"seed": -1},
        {"discount": 1},
        {"risk": min},
        {"settings": {}},
    ],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        q_learning(SHOP, **{"discount": 0.9, "steps": 10, "seed": 0} | bad)


@pytest.mark.parametrize("bad", [{"exploration": 2}, {"step_power": -1}, {"restart_every": 0}])
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        QSettings(**bad)
