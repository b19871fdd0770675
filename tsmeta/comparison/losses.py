"""Scores beside the RMSE that get intervals and tests: losses of whole curves, and those of random paths."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tsmeta.comparison.path_losses import PATH_LOSSES
from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, check_choice
from tsmeta.support.identity.loading import find_code

Loss = Callable[[Array, Array], float]  # of one run of one target: the simulator's values, and the model's
CRPS = "crps"


def peak_error(actual: Array, predicted: Array) -> float:
    return abs(actual.max() - predicted.max())


def peak_time_error(actual: Array, predicted: Array) -> float:
    """In steps, between the first rows at which each reaches its maximum."""
    return abs(int(actual.argmax()) - int(predicted.argmax()))


def last_error(actual: Array, predicted: Array) -> float:
    return abs(actual[-1] - predicted[-1])


CURVE_LOSSES: dict[str, Loss] = {loss.__name__: loss for loss in (peak_error, peak_time_error, last_error)}
BUILT_IN = (*CURVE_LOSSES, CRPS, *PATH_LOSSES)


def named_scores(scores: Any, kind: str = "score") -> dict[str, Any]:
    """By name, from a dict or from a list of names and functions."""
    if isinstance(scores, Mapping):
        return dict(scores)
    listed = scores if isinstance(scores, Iterable) and not isinstance(scores, str) else [scores]
    named = {}
    for score in [] if scores is None else listed:
        name = score.rpartition(":")[2] if isinstance(score, str) else getattr(score, "__name__", "")
        if not name.isidentifier():
            raise TsmetaError(f'the {kind} {score!r} has no name. Give {kind}s as a dict: {{"my_{kind}": function}}.')
        if name in named:
            raise TsmetaError(f"two {kind}s are called {name!r}. Give one of them another name.")
        named[name] = score
    return named


def find_losses(scores: Mapping[str, Any], taken: Iterable[str], folder: Path | None = None) -> dict[str, Loss | None]:
    """A function for each score, or None for a built-in one. With a `folder`, a text may name a function in a file."""
    losses: dict[str, Loss | None] = {}
    for name, score in scores.items():
        if not isinstance(name, str) or not name.strip() or name in taken:
            raise TsmetaError(f"{name!r} cannot name a score, as it is empty or a metric already. Choose another name.")
        if isinstance(score, str) and folder is not None and ":" in score:
            losses[name] = find_code(score, folder, "score")
        elif isinstance(score, str):
            check_choice("a built-in score", score, BUILT_IN)
            if name != score:
                raise TsmetaError(f"the built-in score {score!r} keeps its name. To show it as {name!r}, set a label.")
            losses[name] = None
        elif callable(score):
            losses[name] = score
        else:
            raise TsmetaError(f"the score {name!r} must be a function of (actual, predicted), not {score!r}.")
    return losses


def run_losses(loss: Loss, actual: Array, predicted: Array, firsts: Array) -> Array:
    """One for each run. `firsts` are the rows at which the runs begin."""
    pairs = zip(np.split(actual.copy(), firsts[1:]), np.split(predicted.copy(), firsts[1:]), strict=True)
    values = [np.asarray(loss(*pair), dtype=float) for pair in pairs]
    if any(value.size != 1 for value in values):
        raise TsmetaError("it must return one number for a run, such as a mean over its rows")
    return np.array([value.item() for value in values])
