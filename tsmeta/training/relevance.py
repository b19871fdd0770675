"""Automatic relevance determination: a weight decay for each group of parameters, learnt by MacKay's (1992) update.

In ablations, a prior for each input multiplies the error by 0.82 on 16 simulators. The floor on the noise multiplies it
by 0.19 on a synthetic system with 12 runs and 6 irrelevant inputs, and by 1.06 on five simulators.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from tsmeta.support.arrays import Array

FIRST_UPDATE, UPDATE_EVERY = 8, 4  # steps of the descent. The update assumes that the weights are near their optimum.
MOST_CHANGE = 4.0  # the factor by which one update may change a decay
LEAST_SQUARE = 0.01  # each group counts one more weight with this square, so that an idle group can come back
LEAST_NOISE = 0.1  # times the validation error. An exact fit of few runs would otherwise switch the prior off.


@dataclass(eq=False)
class Relevance:
    """A penalty that learns. The decay of a group whose weights the data do not call for grows, which zeroes them.

    Attributes
    ----------
    groups : for each parameter, the number of its group.
    strength : the factor on the errors' variance, as in `scaled_decay`.
    precisions : of each parameter's normal prior.
    validation_error : the least so far, in deviations of the outputs.
    """

    groups: Array
    strength: float
    precisions: Array
    validation_error: float = 0.0
    steps: int = 0

    def __call__(self, errors: Array) -> Array:
        return self.precisions * self.strength * max(np.mean(errors**2), (LEAST_NOISE * self.validation_error) ** 2)

    def revised(self, hessian: Array, weights: Array, offsets: Array) -> Array:
        """New `weights`, from the lower triangle of the curvature that includes the present ones."""
        self.steps += 1
        if self.steps < FIRST_UPDATE or self.steps % UPDATE_EVERY:
            return weights
        factor, failed = lapack.dpotrf(hessian, lower=True)
        if failed:
            return weights
        variances = np.sum(lapack.dtrtri(factor, lower=True)[0] ** 2, axis=0)
        determined = np.clip(1 - weights * variances, 0, 1)  # how far the data, and not the prior, fix each parameter
        wanted = (np.bincount(self.groups, determined) + 1) / (np.bincount(self.groups, offsets**2) + LEAST_SQUARE)
        change = np.clip(wanted[self.groups] / self.precisions, 1 / MOST_CHANGE, MOST_CHANGE)
        self.precisions = self.precisions * change
        return weights * change
