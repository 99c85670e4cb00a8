"""Outcomes that end an episode, turned into moves to a state where nothing is earned."""

from typing import Any

import numpy as np

from riskdp._types import Bools
from riskdp.readers._sheet import Column, Sheet, quote

# Spreadsheets save truth values in their own language.
TRUE = ("true", "t", "yes", "y", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
FALSE = ("false", "f", "no", "n", "falsch", "faux", "falso", "onwaar")


def read_flags(sheet: Sheet, column: Column) -> Bools:
    """Read true and false. An empty cell is false only in a column that marks just the true."""
    meanings = dict.fromkeys((*TRUE, "1", "1.0", "1,0"), True)
    meanings |= dict.fromkeys((*FALSE, "0", "0.0", "0,0"), False)
    if False not in (meanings.get(text.lower()) for text in column.texts):
        meanings[""] = False
    for code, text in enumerate(column.texts):
        if text.lower() not in meanings:
            raise sheet.fault(
                column.first_row(code),
                f"{quote(column.name)} is {quote(text) if text else 'empty'}; write True or False",
            )
    return np.array([meanings[text.lower()] for text in column.texts])[column.codes]


def end_episodes(
    outcomes: dict[str, Any], done: Bools, labels: list[Any]
) -> tuple[dict[str, Any], list[Any]]:
    """Return the columns of outcomes and the labels of states, with nothing earned after `done`.

    New rows come last, so that a fault in a row of the file still points at its line.
    """
    state, target = outcomes["state"], outcomes["next_state"]
    possible = outcomes["probability"] > 0
    lively = state[possible & ((target != state) | (outcomes["reward"] != 0))]
    # A state with no rows stays a fault if an episode can go on in it.
    finals = np.setdiff1d(target[done], np.concatenate((state, target[possible & ~done])))
    diverted = done & possible & np.isin(target, lively)
    if diverted.any():
        name = "end"
        while name in labels:
            name += "_"
        target, finals = np.where(diverted, len(labels), target), np.append(finals, len(labels))
        labels = [*labels, name]
    rest: dict[str, Any] = {"state": finals, "action": 0, "next_state": finals}
    rest |= {"probability": 1, "reward": 0, "time": 1}
    return {
        role: np.concatenate((values, np.broadcast_to(rest[role], finals.shape)))
        for role, values in (outcomes | {"next_state": target}).items()
    }, labels
