"""Instances labelled with their exact solutions."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import pandas as pd
from tqdm import tqdm

from riskdp._checks import check_integer
from riskdp._types import Floats
from riskdp.learning.scheme.family import Family, check_family, features

LABEL_TYPES = {"feasible": bool, "policy": object, "value": "Float64", "nodes": "Int64"}


def generate_dataset(
    family: Family,
    size: int,
    *,
    seed: int,
    executor: Executor | None = None,
    chunk_size: int = 250,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Draw `size` instances of a family and pass them to :func:`label_instances`.

    Examples
    --------
    >>> list(generate_dataset(Family(), 3, seed=0).columns[-4:])
    ['feasible', 'policy', 'value', 'nodes']
    """
    instances = check_family(family).sample(size, seed=seed)
    return label_instances(
        family, instances, executor=executor, chunk_size=chunk_size, progress=progress
    )


def label_instances(
    family: Family,
    instances: pd.DataFrame,
    *,
    executor: Executor | None = None,
    chunk_size: int = 250,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Solve every instance exactly. The rows are the same however the work is split.

    Parameters
    ----------
    family : Family
    instances : DataFrame
        With the columns ``family.columns``.
    executor : concurrent.futures.Executor, optional
        A process pool, or ``client.get_executor()`` of a Dask client. By default this process.
    chunk_size : int
        The number of instances in one task.
    progress : bool, optional
        Whether to show a bar. By default it is shown in a terminal, and so not in a notebook.

    Returns
    -------
    DataFrame
        A copy of `instances` with the columns ``feasible``, ``policy`` (a tuple of actions),
        ``value`` and ``nodes``. An infeasible instance keeps its row, with the last three missing.
    """
    matrix = features(check_family(family), instances)
    chunk_size = check_integer("chunk_size", chunk_size, low=1)
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            "executor must be a concurrent.futures.Executor; for Dask pass client.get_executor()"
        )
    chunks = [matrix[first : first + chunk_size] for first in range(0, len(matrix), chunk_size)]
    work, rows = partial(_label_chunk, family), []
    hidden = None if progress is None else not progress
    with tqdm(total=len(matrix), unit="instance", disable=hidden) as bar:
        for chunk in map(work, chunks) if executor is None else executor.map(work, chunks):
            rows += chunk
            bar.update(len(chunk))
    labels = pd.DataFrame(rows, columns=list(LABEL_TYPES)).astype(LABEL_TYPES)
    return instances.assign(**{name: labels[name].array for name in LABEL_TYPES})


def _label_chunk(family: Family, chunk: Floats) -> list[tuple[Any, ...]]:
    solutions = (family.solve(dict(zip(family.columns, row, strict=True))) for row in chunk)
    return [
        (False, None, None, None)
        if best is None
        else (True, tuple(best.policy.tolist()), best.value, best.nodes)
        for best in solutions
    ]
