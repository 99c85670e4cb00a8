"""Models for judging a learner: one set to choose its settings on, and another to report on."""

from typing import NamedTuple

import numpy as np
from scipy.stats import poisson

from riskdp import MDP, Entropic, evaluate, models, solve

MOVES = [(-1, 0), (0, 1), (1, 0), (0, -1)]


class Task(NamedTuple):
    name: str
    mdp: MDP
    aversion: float
    discount: float

    def losses(self, policies):
        """The most value that each policy gives away in any state."""
        risk = Entropic(self.aversion)
        best = solve(self.mdp, risk, discount=self.discount).value
        distinct, places = np.unique(policies, axis=0, return_inverse=True)
        values = [evaluate(self.mdp, one, risk, discount=self.discount) for one in distinct]
        return (best - values).max(axis=1).clip(0)[places.ravel()]

    def blind_loss(self):
        """The median loss of policies drawn at random, as a scale."""
        outcomes, rng = self.mdp.outcomes(), np.random.default_rng(0)
        allowed = [
            np.unique(outcomes.action[outcomes.state == s]) for s in range(self.mdp.n_states)
        ]
        return np.median(self.losses(np.transpose([rng.choice(some, 15) for some in allowed])))


def from_rows(rows):
    """Each row is (state, action, next state, probability, reward)."""
    return MDP.from_outcomes(*np.array([row for row in rows if row[3] > 0]).T)


def grid(layout, slip, step, fall, goal):
    """G and the holes H end the episode. The cliff C sends the walker back to S."""
    lines = layout.split()
    cells, width, rows = "".join(lines), len(lines[0]), []
    for state, cell in enumerate(cells):
        for action in range(4):
            if cell in "GH":
                rows.append((state, action, state, 1, 0))
                continue
            for turn, chance in [(0, 1 - slip), (1, slip / 2), (3, slip / 2)]:
                place = np.add(divmod(state, width), MOVES[(action + turn) % 4])
                after = np.ravel_multi_index(place, (len(lines), width), mode="clip")
                reward = {"G": goal, "H": fall, "C": fall}.get(cells[after], step)
                after = cells.index("S") if cells[after] == "C" else after
                rows.append((state, action, after, chance, reward))
    return from_rows(rows)


def cliff_walk(height, width, slip):
    layout = ("." * width + " ") * (height - 1) + "S" + "C" * (width - 2) + "G"
    return grid(layout, slip, step=-1, fall=-100, goal=-1)


def frozen_lake(layout):
    return grid(layout, slip=2 / 3, step=0, fall=0, goal=1)


def gambler(target, win):
    rows = [(0, 0, 0, 1, 0), (target, 0, target, 1, 0)]
    for purse in range(1, target):
        for stake in range(1, min(purse, target - purse) + 1):
            rows.append((purse, stake, purse + stake, win, purse + stake == target))
            rows.append((purse, stake, purse - stake, 1 - win, 0))
    return from_rows(rows)


def river_swim(length):
    rows, last = [], length - 1
    for state in range(length):
        down, up = max(state - 1, 0), min(state + 1, last)
        rows.append((state, 0, down, 1, 0.005 * (state == 0)))
        for after, chance in [(down, 0.05), (state, 0.6), (up, 0.35)]:
            rows.append((state, 1, after, chance, state == after == last))
    return from_rows(rows)


def random_model(seed, states, actions, branches, level=0.0):
    rng = np.random.default_rng(seed)
    return from_rows(
        (state, action, rng.integers(states), chance, level + rng.normal())
        for state in range(states)
        for action in range(actions)
        for chance in rng.dirichlet(np.ones(branches))
    )


def stock_costs(capacity, mean_demand, shortage):
    chances = poisson.pmf(np.arange(4 * mean_demand + 1), mean_demand)
    rows = []
    for stock in range(capacity + 1):
        for order in range(capacity + 1 - stock):
            for demand, chance in enumerate(chances / chances.sum()):
                left = stock + order - demand
                cost = 2 + 4 * (order > 0) + order + max(0.3 * left, -shortage * left)
                rows.append((stock, order, max(left, 0), chance, -cost))
    return from_rows(rows)


def replacement(ages):
    rows = []
    for age in range(ages):
        failure = 0.3 * (age / ages) ** 2
        rows.append((age, 0, min(age + 1, ages - 1), 1 - failure, -5 - age))
        rows += [(age, 0, 0, failure, -150), (age, 1, 0, 1, -60)]
    return from_rows(rows)


def queue(room):
    rows = []
    for waiting in range(room + 1):
        for speed, served in enumerate([0.2, 0.35, 0.5, 0.6]):
            cost = 1 + waiting + 3 * speed**2
            for change, chance in [(1, 0.35), (-1, served), (0, 0.65 - served)]:
                rows.append((waiting, speed, np.clip(waiting + change, 0, room), chance, -cost))
    return from_rows(rows)


def tuning_set():
    lake = frozen_lake("S... .H.H ...H H..G")
    return [
        Task("shop", models.inventory(), 1, 0.98),
        Task("shop", models.inventory(), 0, 0.99),
        Task("shop", models.inventory(), 5, 0.95),
        Task("shop", models.inventory(), 20, 0.98),
        Task("stock costs", stock_costs(12, 3, 5), 0, 0.95),
        Task("stock costs", stock_costs(12, 3, 5), 0.15, 0.99),
        Task("cliff walk", cliff_walk(4, 12, 0), 0, 0.99),
        Task("cliff walk", cliff_walk(4, 12, 0.1), 0.03, 0.95),
        Task("frozen lake", lake, 0, 0.99),
        Task("frozen lake", lake, 3, 0.95),
        Task("gambler's ruin", gambler(30, 0.4), 0, 0.99),
        Task("gambler's ruin", gambler(20, 0.55), 2, 0.95),
        Task("random", random_model(0, 30, 4, 3), 0, 0.99),
        Task("random", random_model(1, 50, 5, 5, level=-10), 0.5, 0.9),
        Task("random", random_model(2, 20, 3, 4), 3, 0.98),
        Task("random", random_model(3, 20, 3, 4), -1, 0.95),
        Task("maintenance", models.maintenance(realised=True), 0.001, 0.95),
        Task("maintenance", models.maintenance(), 0, 0.99),
        Task("river swim", river_swim(6), 0, 0.95),
        Task("river swim", river_swim(12), 1, 0.99),
    ]


def reporting_set():
    lake = frozen_lake("S....... ........ ...H.... .....H.. ...H.... .HH...H. .H..H.H. ...H...G")
    return [
        Task("replacement costs", replacement(25), 0, 0.99),
        Task("replacement costs", replacement(25), 0.03, 0.95),
        Task("queue costs", queue(20), 0, 0.98),
        Task("queue costs", queue(20), 0.02, 0.9),
        Task("cliff walk, 6 by 9", cliff_walk(6, 9, 0.2), 0, 0.98),
        Task("cliff walk, 6 by 9", cliff_walk(6, 9, 0.2), 0.05, 0.9),
        Task("frozen lake, 8 by 8", lake, 0, 0.99),
        Task("frozen lake, 8 by 8", lake, 2, 0.97),
        Task("gambler's ruin, 64", gambler(64, 0.45), 0, 0.98),
        Task("gambler's ruin, 40", gambler(40, 0.6), 1, 0.9),
        Task("random, 100 states", random_model(10, 100, 4, 3, level=100), 0, 0.95),
        Task("random, 40 states", random_model(11, 40, 8, 6, level=-5), 1, 0.99),
        Task("random, 15 states", random_model(12, 15, 3, 3), 5, 0.9),
        Task("maintenance, 8 units", models.maintenance(8, failure=0.4, realised=True), 5e-4, 0.98),
        Task("river swim, 20", river_swim(20), 0, 0.98),
        Task("order-up-to shop", models.order_up_to(), 0.05, 0.95),
    ]
