"""Lost sales with lead times: exact costs, simulation, and learning from censored sales."""

from riskdp.lost_sales.bandit import ConvexBandit
from riskdp.lost_sales.gradient import GradientLearner
from riskdp.lost_sales.kaplan_meier import KaplanMeierLearner
from riskdp.lost_sales.policies import CappedBaseStock, ConstantOrder
from riskdp.lost_sales.replay import ReplayLearner
from riskdp.lost_sales.system import LostSales

__all__ = [
    "CappedBaseStock",
    "ConstantOrder",
    "ConvexBandit",
    "GradientLearner",
    "KaplanMeierLearner",
    "LostSales",
    "ReplayLearner",
]
