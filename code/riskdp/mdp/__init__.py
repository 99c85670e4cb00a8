"""The model: a finite Markov decision process, stored as a table of outcomes."""

from riskdp.mdp.model import MDP, Outcomes

__all__ = ["MDP", "Outcomes"]
