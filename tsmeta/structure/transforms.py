"""Choosing between the target's level, its difference and its log difference."""

from dataclasses import replace

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.structure.delays import with_delays
from tsmeta.structure.request import Request
from tsmeta.structure.subsets import Subsets, best_order
from tsmeta.support.arrays import span_rows

UNIT_ROOT_T = -3.43  # the 1% point of the Dickey-Fuller distribution, with a constant
PERSISTENT = 0.95


def choose_transform(runs: Runs, request: Request) -> tuple[str, str]:
    """The transform, and the reason for it.

    Levels are kept unless the target behaves like a random walk: in an ADL on levels, its own lags sum
    to nearly 1 and a Dickey-Fuller test finds the sum not significantly different from 1.
    """
    if request.transform is not None:
        given = "points have no time" if runs.is_points else "set by the arguments"
        return request.transform, request.transform_reason or given
    if request.max_lag < request.horizon:
        return "level", "max_lag allows no lag of the target"
    one_step = replace(request, horizon=1, max_lag=request.max_lag - request.horizon + 1)
    full = one_step.dense(one_step.max_lag, "level")
    subsets = Subsets(runs, full, full.warmup)
    fit = best_order(subsets, one_step)

    weights = subsets.scales(fit.terms) * [full.is_fed_back(term) for term in fit.terms]
    total = float(weights @ fit.coefficients)
    t = (total - 1) / np.sqrt(max(weights @ fit.covariance @ weights, 1e-18))
    evidence = f"the target's own lags sum to {total:.4f} (Dickey-Fuller t = {t:.3g})"
    if total < PERSISTENT or t < UNIT_ROOT_T:
        return "level", f"{evidence}, so it is not treated as a random walk"
    # A series that comes near zero, or whose steps do not grow with it, has no business in logarithms.
    if runs.y.min() > 1e-6 * runs.y.max() and _deviance(runs, one_step, "log_difference") < (
        _deviance(runs, one_step, "difference") - 4
    ):
        return "log_difference", f"{evidence}, as in a random walk, and its steps scale with its level"
    return "difference", f"{evidence}, as in a random walk"


def joint_requests(runs: Runs, request: Request) -> list[Request]:
    """One per target, from that of the first. Each sees the others transformed, so transforms are settled first."""
    alone = [with_delays(runs.for_output(name), request.for_output(name)) for name in runs.targets]
    if len(alone) == 1:
        return alone
    chosen = {each.target: choose_transform(runs.for_output(each.target), each) for each in alone}
    transforms = {name: transform for name, (transform, _) in chosen.items()}
    reasons = {name: None if request.transform else reason for name, (_, reason) in chosen.items()}
    return [replace(each.among(transforms), transform_reason=reasons[each.target]) for each in alone]


def _deviance(runs: Runs, request: Request, transform: str) -> float:
    """Minus twice the Gaussian log likelihood in the target's own units, so that transforms compare."""
    structure = request.dense(4, transform)
    subsets = Subsets(runs, structure, structure.warmup)
    variance = subsets.fit(subsets.independent(structure.terms)).unexplained * subsets.scale[-1] ** 2
    jacobian = np.log(runs.y[span_rows(runs.spans(structure.warmup))]).mean() if transform != "difference" else 0
    return float(subsets.rows * (np.log(variance) + 2 * jacobian))
