"""The baselines by name."""

from typing import Any

from tsmeta.models.baselines.classical import CLASSICAL
from tsmeta.models.baselines.curve_kriging import CurveKriging
from tsmeta.models.baselines.lstm import LSTM
from tsmeta.models.baselines.polynomial_narx import PolynomialNARX
from tsmeta.models.baselines.regressor import Regressor
from tsmeta.models.baselines.trees import BoostedTrees
from tsmeta.models.metamodel import Metamodel
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import check_choice

OWN_CLASSES: dict[str, type[Metamodel]] = {
    "polynomial_narx": PolynomialNARX,
    "curve_kriging": CurveKriging,
    "trees": BoostedTrees,
    "lstm": LSTM,
}
BASELINES = (*CLASSICAL, *OWN_CLASSES)


@shared_text(Metamodel, PolynomialNARX, CurveKriging, BoostedTrees, LSTM)
def baseline(name: str, **settings: Any) -> Metamodel:
    """A metamodel that the literature compares against, not yet fitted.

    Parameters
    ----------
    name : str
        "response_surface", "splines", "rbf", "kriging" and "polynomial_narx" are regressions on lags. "curve_kriging",
        "trees" and "lstm" map the scenario to whole curves, and read no measured output.
    **settings
        Any of the following. All take `random_state`, and the regressions on lags take the structure settings.
    max_rows : int, optional
        For the first four. On more rows than this, a random subset is fitted: by default kriging 600, rbf 10,000 and
        the others 50,000.
    output_lags, input_lags, max_lag, transform, horizon, structure, random_state
        As in `Metamodel`.
    degree, terms
        As in `PolynomialNARX`.
    components, input_components, max_runs
        As in `CurveKriging`.
    max_trees
        As in `BoostedTrees`.
    units, updates
        As in `LSTM`.
    """
    check_choice("the baseline", name, BASELINES)
    if name in OWN_CLASSES:
        return OWN_CLASSES[name](**settings)
    return Regressor(CLASSICAL[name](), **{"max_rows": CLASSICAL[name].max_rows, **settings})
