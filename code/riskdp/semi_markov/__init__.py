"""Long-run reward and variance per unit of time, in models whose outcomes have durations."""

from riskdp.learning.model_based import learn_long_run
from riskdp.semi_markov.evaluation import long_run, long_run_classes
from riskdp.semi_markov.optimum import solve_long_run

__all__ = ["learn_long_run", "long_run", "long_run_classes", "solve_long_run"]
