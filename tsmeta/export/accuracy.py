"""What a page says of its model, for a reader who has never heard of an RMSE."""

import numpy as np

from tsmeta.data.domain import Domain
from tsmeta.export.bands import LEVEL
from tsmeta.export.wording import Wording
from tsmeta.models.trained import FittedModel
from tsmeta.support.arrays import Array
from tsmeta.support.text import counted
from tsmeta.uncertainty.stated_error import HeldOutError

FEW = 5  # runs


def in_words(error: HeldOutError | None, domain: Domain, drawn: Array | None, wording: Wording) -> list[str]:
    """Paragraphs. `drawn` is the size of the errors that the bands come from, which stands in if none was measured."""
    names = domain.roles.targets
    if error is None:
        lines = ["Its error on new runs was not measured."]
        for name, size in zip(names, drawn, strict=True) if drawn is not None and np.isfinite(drawn).all() else ():
            amount = wording.amount(_rounded(size), name)
            lines.append(f"On its training runs, it is off by about {amount} for {wording.label(name)}.")
        return [*lines, "On a new scenario it may be further off."]
    lines = [_how_measured(error, domain)]
    for name, rmse, deviation in zip(names, error.rmse, error.deviation, strict=True):
        if rmse is None:
            lines.append(f"For {wording.label(name)}, its curves diverged. Do not rely on them.")
            continue
        amount = wording.amount(_rounded(rmse), name)
        line = f"For {wording.label(name)}, it was typically off by {amount} (root mean square)"
        if rmse >= deviation:
            lines.append(f"{line}. That is no better than one constant value would have done there.")
        else:
            share = f"{100 * rmse / deviation:.0f}%" if rmse > 0.01 * deviation else "under 1%"
            lines.append(f"{line}, or {share} of the spread of its values (standard deviation {_rounded(deviation)}).")
    cautions = ["Those runs also helped to choose its settings, so new scenarios may fare somewhat worse."] * (
        error.source == "validation"
    )
    cautions += ["Here it gets no measured start, and may be further off."] * (not error.is_from_scenario)
    cautions += ["So few runs give only a rough figure."] * (error.runs < FEW)
    return [*lines, *filter(None, [" ".join(cautions)])]


def _how_measured(error: HeldOutError, domain: Domain) -> str:
    runs = counted(error.runs, "run") if error.is_from_scenario else f"{counted(error.rows, 'step')}"
    how = "It was given their inputs alone." if error.is_from_scenario else "It went on from measured values."
    if error.source == "test":
        return f"The model was tried on {runs} of the simulation that were given as a test. {how}"
    return f"A model made in the same way was tried on {runs} of the simulation that it was not trained on. {how}"


def _rounded(value: float) -> str:
    """To two digits, and without an exponent where that is short."""
    short = float(f"{value:.2g}")
    return f"{short:,.0f}" if 100 <= short < 1e12 else f"{short:.2g}"


def about(model: FittedModel, *, has_bands: bool) -> list[str]:
    domain = model.domain_
    source = f", learnt from {counted(domain.runs, 'run')} of it" if domain.runs else ""
    lines = [
        f"This is a metamodel, a fast approximation of a simulation{source} (method: {type(model).__name__}). It knows "
        "only the ranges of those runs, and a new combination of inputs can mislead it even within them."
    ]
    lines += domain.region.notes()
    if has_bands:
        lines.append(f"The shaded area is a prediction interval: it should contain {LEVEL:.0%} of simulated values.")
    else:
        lines.append(
            "The model has too few errors on record for a prediction interval, so its uncertainty is not shown."
        )
    if not model.ensemble_.has_start:
        lines.append(
            "The model was saved without an initial state, so its first steps are the same for every scenario."
        )
    return lines
