"""What the training runs show of the values that the outputs can take."""

import numpy as np

from tsmeta.data.inputs import LARGEST_WHOLE
from tsmeta.dynamics.generative_loops import BELOW_PEAK, VALUE, Support, filter_states
from tsmeta.support.arrays import Array, span_ages
from tsmeta.support.text import listed
from tsmeta.training.data import TrainingData

FEWEST_STEPS = 20  # that must keep to a rule, with no exception, before it is imposed
FEWEST_EXTINCTIONS = 3


def support_of(data: TrainingData) -> Support:
    """The rules are read off the validation runs too: one exception there disproves them."""
    values = data.runs.outputs()
    ages = span_ages(data.runs.spans())
    later = np.flatnonzero(ages)
    changes = values[later] - values[later - 1]
    is_whole = (values == values.round()).all(axis=0) & (np.abs(values).max(axis=0) < LARGEST_WHOLE)
    in_logs = ~is_whole & [_moves_in_proportion(column[later - 1], column[later]) for column in values.T]
    levels = np.where(in_logs, np.log(np.where(in_logs, values, 1)), values)
    steps = levels[later] - levels[later - 1]
    unit = np.array([usual_size(each) or column.std() or 1.0 for each, column in zip(steps.T, levels.T, strict=True)])

    rises = (changes > 0).sum(axis=0)
    falls = (changes < 0).sum(axis=0)
    direction = np.where((np.minimum(rises, falls) == 0) & (rises + falls >= FEWEST_STEPS), np.sign(rises - falls), 0)
    low, high = (np.array([data.bounds[name][end] for name in data.runs.targets]) for end in (0, 1))
    arrivals = np.sum((values[later] == values.max(axis=0)) & (changes > 0), axis=0)
    is_stated = np.isin(data.runs.targets, [name for name, *_ in data.runs.roles.bounds])
    high = np.where((arrivals >= FEWEST_STEPS) & ~is_stated, values.max(axis=0), high)  # a capacity
    states = filter_states(values, levels / unit, ages)[0]
    return Support(unit, in_logs, is_whole, low, high, direction.astype(float), *_extinctions(states, later))


def usual_size(values: Array) -> float:
    """The median of the absolute values that are not 0."""
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 0.0


def _moves_in_proportion(before: Array, after: Array) -> bool:
    """Whether changes of logarithms are likelier than plain ones, under a Laplace distribution (Box and Cox 1964)."""
    moves = before != after
    if not moves.any() or min(before.min(), after.min()) <= 0:
        return False
    before, after = before[moves], after[moves]
    typical = np.exp(np.mean(np.log((before + after) / 2)))
    return bool(typical * np.mean(np.abs(np.log(after / before))) < np.mean(np.abs(after - before)))


def is_extinct(states: Array, outputs: Array) -> Array:
    """For each of the states, whether the marked outputs have all fallen to zero."""
    return (states[:, outputs, VALUE] == 0).all(axis=1) & (states[:, outputs, BELOW_PEAK] > 0).any(axis=1)


def _extinctions(states: Array, later: Array) -> tuple[Array, Array]:
    """`Support.extinct` and `Support.frozen`. Each output is tried alone, and then all that ever fall to zero."""
    alone = np.eye(states.shape[1], dtype=bool)
    dying = np.array([is_extinct(states, outputs).any() for outputs in alone])
    is_still = states[later, :, VALUE] == states[later - 1, :, VALUE]
    extinct, frozen = [], []
    for outputs in np.unique([*alone[dying], dying], axis=0):
        is_over = is_extinct(states, outputs)
        was_over = is_over[later - 1]
        stays = is_still[was_over].all(axis=0)
        is_shown = np.sum(is_over[later] & ~was_over) >= FEWEST_EXTINCTIONS and was_over.sum() >= FEWEST_STEPS
        if is_shown and stays[outputs].all():
            extinct.append(outputs)
            frozen.append(stays)
    return np.array(extinct, bool).reshape(-1, len(alone)), np.array(frozen, bool).reshape(-1, len(alone))


def describe_support(support: Support, targets: tuple[str, ...], output: int) -> list[str]:
    """A clause for each rule that one output's paths keep."""
    clauses = ["whole numbers"] if support.is_whole[output] else []
    if support.in_logs[output]:
        clauses.append("changes in proportion to the value")
    if np.isfinite(support.high[output]):
        clauses.append(f"at most {support.high[output]:g}")
    if support.direction[output]:
        clauses.append("never falls" if support.direction[output] > 0 else "never rises")
    for extinct in support.extinct[support.frozen[:, output]]:
        names = [name for name, is_named in zip(targets, extinct, strict=True) if is_named]
        clauses.append(f"stays as it is once {listed(map(repr, names))} {'have' if names[1:] else 'has'} fallen to 0")
    return clauses
