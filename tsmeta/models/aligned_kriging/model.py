"""Kriging of whole curves that are aligned in time, stacked over the choices of scale."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from tsmeta.data.bounds import Pair
from tsmeta.data.runs import Runs
from tsmeta.data.splits.validation import FEWEST_SCENARIOS
from tsmeta.dynamics.emulator import CurveEmulator
from tsmeta.dynamics.ensemble import Ensemble, Member
from tsmeta.models.aligned_kriging.versions import Version, emulate, versions_for
from tsmeta.models.baselines.whole_curves import WholeCurveModel
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.trained import Trained
from tsmeta.structure.request import Request
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.deadline import require_time, seconds_left
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import TsmetaError, check_count
from tsmeta.support.text import counted, wrap
from tsmeta.training.data import TrainingData
from tsmeta.training.stacking import blend_weights
from tsmeta.uncertainty.held_out import Curves, cross_predict


@shared_text(Metamodel)
class AlignedKriging(WholeCurveModel):
    """Gaussian processes on the principal components of curves, with the curves aligned in time where that helps.

    Up to eight versions are fitted: with and without alignment, and with the inputs and the outputs each in levels or
    in logarithms. Every output is a weighted mean of them, by their leave-one-out errors. The runs must all have one
    length.

    Parameters
    ----------
    max_runs : int
        On more runs than this, a subset is fitted.
    random_state
        As in `Metamodel`.
    """

    family = "aligned_kriging"
    _name = "aligned_kriging"

    def __init__(self, *, max_runs: int = 600, random_state: int | None = None) -> None:
        self.max_runs = max_runs
        self.random_state = random_state

    def _check_settings(self) -> None:
        super()._check_settings()
        check_count("max_runs", self.max_runs, FEWEST_SCENARIOS)

    def _train(self, data: TrainingData, requests: Sequence[Request]) -> Trained:
        self._require_one_length(data.train)
        spans = self._at_most(data.train_spans, data.seed)
        runs = data.train.take(spans)
        versions = versions_for(runs)
        fits = [emulate(each, runs, data.bounds) for each in versions if each is versions[0] or seconds_left()]
        emulators, left_out = zip(*fits, strict=True)

        errors = runs.outputs()[..., None] - np.stack(left_out, axis=2)
        units = runs.scenarios().repeat(runs.lengths)
        rng = np.random.default_rng(derive_seed(data.seed, "stacking"))
        weights = np.column_stack([blend_weights(own, units, rng) for own in errors.transpose(1, 0, 2)])
        order = [place for place in np.argsort(-weights.sum(axis=1), kind="stable") if weights[place].any()]
        ensemble = Ensemble(tuple(_member(emulators[place], weights[place]) for place in order))

        def refitted(kept: Array) -> Ensemble:
            if len(kept) == len(data.train):
                return ensemble
            require_time()
            chosen = {versions[place]: weights[place] for place in order}
            return _fitted(chosen, data.train.take(self._at_most(kept, data.seed)), data.bounds)

        # The left-out curves had a say in the length scales, so their errors are optimistically biased.
        held_out = Curves(spans, np.einsum("vrm,vm->rm", left_out, weights))
        with suppress(TsmetaError):  # the runs of a fold may be too much alike, or the time may be up
            held_out = cross_predict(refitted, data.runs, self._folds(data), "scenario")
        return Trained(ensemble, held_out=held_out)

    def _at_most(self, spans: Array, seed: int) -> Array:
        return spans[np.sort(np.random.default_rng(seed).permutation(len(spans))[: self.max_runs])]

    def _title(self) -> str:
        return "Aligned kriging"

    def _versions(self, output: int) -> list[tuple[float, CurveEmulator]]:
        """Those that count for this output, with their weights, the greatest first."""
        pairs = [(float(member.weight[output]), member.system) for member in self.members_]
        return sorted((pair for pair in pairs if pair[0]), key=lambda pair: -pair[0])

    def _describe(self, output: int) -> list[str]:
        lead = self.ensemble_.lead
        lines = [f"Gaussian processes on {len(lead.design):,} curves of {lead.length:,} row(s). Weights:"]
        for weight, emulator in self._versions(output):
            inputs = [str(term[0]) for term in emulator.code.terms]
            inputs += [f"{len(basis.curves)} component(s) of {basis.variable}" for basis in emulator.code.series]
            lines.append(wrap(f"{weight:.2f} {_in_words(emulator, output)}, on {', '.join(inputs)}", "     "))
        return lines

    def _outline(self, output: int) -> str:
        (_, emulator), *others = self._versions(output)
        return _in_words(emulator, output) + (f"; and {counted(len(others), 'other version')}" if others else "")


def _member(emulator: CurveEmulator, weights: Array) -> Member:
    return Member(emulator.only(weights > 0), weights)


def _fitted(weights: Mapping[Version, Array], runs: Runs, bounds: Mapping[str, Pair]) -> Ensemble:
    return Ensemble(tuple(_member(emulate(version, runs, bounds)[0], own) for version, own in weights.items()))


def _in_words(emulator: CurveEmulator, output: int) -> str:
    curves = emulator.outputs[output]
    scale = "logarithms" if curves.logarithm else "levels"
    aligned = ", aligned in time" if emulator.clock else ""
    return f"{counted(len(curves.basis.curves), 'principal component')} of the {scale}{aligned}"
