"""Figures in the book's style."""

from riskdp.plots.distribution import plot_returns
from riskdp.plots.states import plot_policy, plot_value
from riskdp.plots.style import use_style
from riskdp.plots.targets import plot_return_policy

__all__ = ["plot_policy", "plot_return_policy", "plot_returns", "plot_value", "use_style"]
