import matplotlib.pyplot as plt
import pytest

from riskdp import MDP, CVaR, Entropic, solve_return
from riskdp.plots import plot_return_policy

# A sure 1, or a bet on 0 or 3.
BET = MDP.from_outcomes(
    [0, 0, 0], [0, 1, 1], [0, 0, 0], [1, 0.5, 0.5], [1, 0, 3], action_labels=["keep", "$bet$"]
)


@pytest.fixture(autouse=True)
def close_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_a_target_that_a_sure_reward_meets_is_not_gambled():
    best = solve_return(BET, CVaR(0.75), discount=1, start=0, horizon=2)
    axes = plot_return_policy(best, period=1)
    axes.figure.canvas.draw()
    mesh = axes.collections[0]
    edges, shades = mesh.get_coordinates()[0, :, 0], mesh.get_array()[0]
    assert [shades[edges.searchsorted(target)] for target in (1, 3)] == [0, 1]
    assert [name.get_text() for name in mesh.colorbar.ax.get_yticklabels()] == ["keep", "$bet$"]


def test_a_policy_with_no_target_grows_bolder_with_the_period():
    axes = plot_return_policy(solve_return(BET, Entropic(2), discount=0.8, start=0).policy)
    assert axes.get_xlabel() == "period"
    assert axes.collections[0].get_array()[0, [0, -1]].tolist() == [0, 1]


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="solve_return"):
        plot_return_policy([0])
    with pytest.raises(ValueError, match="period"):
        plot_return_policy(solve_return(BET, CVaR(0.5), discount=1, start=0, horizon=2), period=2)
