"""From the cells of one study to its scores, intervals and tests."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from tsmeta.comparison import intervals, metrics, significance
from tsmeta.comparison.evaluation import BANDED, Scoring
from tsmeta.comparison.findings import NAIVE, NOT_APPLICABLE
from tsmeta.comparison.floor import squared_floor
from tsmeta.comparison.losses import BUILT_IN, CRPS, CURVE_LOSSES, Loss, run_losses
from tsmeta.comparison.path_losses import BY_RUN, RANK, ROW_CRPS, run_score_names
from tsmeta.comparison.pooling import Repeat
from tsmeta.comparison.replications import Replications, ratio_name
from tsmeta.comparison.study import Study
from tsmeta.comparison.units import Units
from tsmeta.support.arrays import Array, span_rows
from tsmeta.support.errors import in_words

EXACT = 1e-6  # of the target's range: errors this small are as good as none, and their ratio says nothing
ROUNDING = 1e-12  # of the target's size: no test is made of errors this small
REFUTED = 0.8  # of a floor. A model below this has read more from the warm-up than the floor allows for.


@dataclass(frozen=True, eq=False)
class Losses:
    """Values whose mean is a score, each with the label of a test row that says which unit it belongs to."""

    values: Array
    labels: Array


class Scorer:
    """All models of one study, on one target. `asked` has the scores that get tests, besides the MSE."""

    def __init__(
        self, study: Study, repeats: list[Repeat], scoring: Scoring, units: Units, asked: Mapping[str, Loss | None]
    ) -> None:
        self.study = study
        self.repeats = repeats
        self.scoring = scoring
        self.units = units
        self.asked = asked
        self.models = list(repeats[0].cells)
        self.rounding = ROUNDING * np.abs(repeats[0].extent).max()
        self._losses: dict[tuple[Repeat, str, str, str], Losses | str] = {}

    def results(self) -> pd.DataFrame:
        """A row per model, split, mode, metric and repeat."""
        rows = []
        for number, repeat in enumerate(self.repeats, 1):
            floors = {mode: self._floor(repeat, mode) for mode in self.scoring.modes if mode in BANDED}
            for model, split, mode in product(self.models, repeat.folds[0].runs, self.scoring.modes):
                for metric, score in self._scores(repeat, model, split, mode, floors.get(mode)).items():
                    value, status = (np.nan, score) if isinstance(score, str) else (score, "ok")
                    if status == "ok" and np.isnan(value):
                        status = "undefined"
                    rows.append((model, split, mode, metric, value, number, status))
        return pd.DataFrame(rows, columns=["model", "split", "mode", "metric", "value", "repeat", "status"])

    def _scores(self, repeat: Repeat, model: str, split: str, mode: str, floor: Array | None) -> dict[str, float | str]:
        """Each is a number, or the status that says why there is none."""
        predicted = repeat.predicted(model, mode, split)
        if predicted is None:
            names = [*metrics.ERRORS, *(self.asked if split == "test" else ())]
            return dict.fromkeys(names, repeat.why_none(model, f"{split}/{mode}"))
        rows = repeat.rows(mode, split)
        fits = [cell.description for cell in repeat.cells[model]]
        naive = repeat.pooled(NAIVE, f"{split}/{mode}")
        assert naive is not None
        scores = metrics.error_metrics(rows.actual, predicted, naive) | {"rows": len(predicted)}
        if mode != "static":
            fitted = fits[0].target_lags if (split, mode) == ("train", "one_step") else 0
            scores |= metrics.residual_metrics(rows.actual - predicted, np.cumsum(rows.ages == 0), fitted)
        if all(fit.parameters is not None for fit in fits):
            scores["parameters"] = float(np.mean([fit.parameters or 0 for fit in fits]))
        if split == "train" and mode in ("one_step", "static") and len(fits) == 1 and fits[0].is_least_squares:
            scores |= metrics.likelihood_metrics(scores["r2"], scores["mse"], len(predicted), fits[0].parameters or 0)
        if split != "test":
            return {**scores}
        if mode == "free_run" and model != NAIVE:
            scores |= self._warmup_gain(repeat, model, scores["rmse"])
        if (paths := repeat.pooled(model, f"paths/{mode}")) is not None:
            scores |= metrics.band_metrics(rows.actual, paths[:, :2]) | metrics.rank_metrics(paths[:, RANK])
        if floor is not None:
            scores |= metrics.floor_metrics(rows.actual - predicted, floor)
        for name, (losses, own) in self._beside_simulator(repeat, model, mode).items():
            scores[name] = float(losses.values.sum() / own.sum())
        return {**scores, **self._mean_losses(repeat, model, mode)}

    @property
    def whole_mode(self) -> str:
        """That in which a run is predicted from its inputs alone, as a replication is."""
        return "static" if self.study.runs.is_points else "scenario"

    @cached_property
    def replications(self) -> Replications | None:
        if self.whole_mode not in self.scoring.modes:
            return None
        with np.errstate(all="ignore"):
            return Replications.of(self.study, self.scoring.statistics)

    def _beside_simulator(self, repeat: Repeat, model: str, mode: str) -> dict[str, tuple[Losses, Array]]:
        """By the name of each ratio: the model's losses where there are replications, and the simulator's own."""
        if mode != self.whole_mode or not self.replications or repeat.predicted(model, mode) is None:
            return {}
        found = {}
        for name, by_label in self.replications.losses.items():
            if isinstance(losses := self._path_losses(repeat, model, mode, name), Losses):
                own = by_label.loc[losses.labels].to_numpy()
                known = np.isfinite(own)
                if own[known].sum() > 0 and np.isfinite(losses.values[known]).all():
                    found[ratio_name(name)] = Losses(losses.values[known], losses.labels[known]), own[known]
        return found

    def _mean_losses(self, repeat: Repeat, model: str, mode: str) -> dict[str, float | str]:
        means: dict[str, float | str] = {}
        for name in self._loss_names(mode):
            losses = self.losses(repeat, model, mode, name)
            if isinstance(losses, Losses):
                means[name] = float(losses.values.mean()) if np.isfinite(losses.values).all() else np.nan
            elif name in self.asked:
                means[name] = losses
        return means

    def _loss_names(self, mode: str) -> list[str]:
        of_runs = [*BUILT_IN, *(f"{name}_{end}" for name in self.scoring.statistics for end in BY_RUN)]
        usual = {"scenario": of_runs, "free_run": of_runs, "static": [CRPS]}.get(mode, [])
        return list(dict.fromkeys([*usual, *self.asked]))

    def losses(self, repeat: Repeat, model: str, mode: str, name: str) -> Losses | str:
        """Those behind a test score, or its status."""
        key = repeat, model, mode, name
        if key not in self._losses:
            self._losses[key] = self._new_losses(*key)
        return self._losses[key]

    def _new_losses(self, repeat: Repeat, model: str, mode: str, name: str) -> Losses | str:
        rows = repeat.rows(mode)
        predicted = repeat.predicted(model, mode)
        if predicted is None:
            return repeat.why_none(model, f"test/{mode}")
        if name == "mse":
            return Losses((rows.actual - predicted) ** 2, rows.labels)
        if loss := self.asked.get(name) or CURVE_LOSSES.get(name):
            try:
                return Losses(run_losses(loss, rows.actual, predicted, rows.firsts), rows.labels[rows.firsts])
            except Exception as error:
                return f"failed: in the score {name}: {in_words(error)}"
        return self._path_losses(repeat, model, mode, name)

    def _path_losses(self, repeat: Repeat, model: str, mode: str, name: str) -> Losses | str:
        rows = repeat.rows(mode)
        paths = repeat.pooled(model, f"paths/{mode}")
        if paths is None:
            return repeat.why_none(model, f"paths/{mode}")
        if name == CRPS:
            return NOT_APPLICABLE if np.isnan(paths[:, ROW_CRPS]).all() else Losses(paths[:, ROW_CRPS], rows.labels)
        if (by_run := repeat.pooled(model, f"runs/{mode}")) is None:
            return NOT_APPLICABLE
        return Losses(by_run[:, run_score_names(self.scoring.statistics).index(name)], rows.labels[rows.firsts])

    def _all_losses(self, model: str, mode: str, name: str) -> list[Losses]:
        """One for each repeat; none unless all repeats have finite ones."""
        found = [self.losses(repeat, model, mode, name) for repeat in self.repeats]
        sound = [each for each in found if isinstance(each, Losses) and np.isfinite(each.values).all()]
        return sound if len(sound) == len(found) else []

    def _floor(self, repeat: Repeat, mode: str) -> Array | None:
        warmup = self.scoring.warmup_of(mode)
        tests = [fold.of("test", mode) for fold in repeat.folds]
        parts = [squared_floor(self.study, test, warmup) for test in tests if len(test.spans(warmup))]
        if any(part is None for part in parts):
            return None
        floor = np.concatenate([part for part in parts if part is not None])
        known = np.isfinite(floor)
        if known.mean() <= 0.5 or floor[known].mean() <= self.rounding**2:
            return None
        paths = [repeat.predicted(model, mode) for model in self.models]
        least = min(np.mean((repeat.rows(mode).actual - path)[known] ** 2) for path in paths if path is not None)
        return None if warmup and least < REFUTED**2 * floor[known].mean() else floor

    def _warmup_gain(self, repeat: Repeat, model: str, rmse: float) -> dict[str, float]:
        """How many times larger the error is on the same rows when the model starts from the scenario."""
        curves = repeat.predicted(model, "scenario")
        if curves is None:
            return {}
        later = curves[repeat.rows("scenario").ages >= self.scoring.warmup]
        unaided = np.sqrt(np.mean((repeat.rows("free_run").actual - later) ** 2))
        rounding = EXACT * np.ptp(repeat.extent)
        return {"warmup_gain": float(np.hypot(unaided, rounding) / np.hypot(rmse, rounding))}

    def _units(self, losses: list[Losses]) -> Array:
        return self.units.of_row.loc[np.concatenate([each.labels for each in losses])].to_numpy()

    def _resampled_units(self, losses: list[Losses]) -> tuple[list[Array], int]:
        """For each repeat, the unit of each loss; and the number of units."""
        merged = intervals.merge(self._units(losses), is_series=self.units.is_series)
        return np.split(merged, np.cumsum([len(each.values) for each in losses])[:-1]), merged.max() + 1

    def intervals(self, model: str, mode: str) -> dict[str, tuple[float, float]]:
        """The ends of a 95% interval for each test score that has one."""
        if not (squares := self._all_losses(model, mode, "mse")):
            return {}
        units, count = self._resampled_units(squares)
        sums = []
        for repeat, own in zip(self.repeats, units, strict=True):
            predicted, naive = (repeat.predicted(each, mode) for each in (model, NAIVE))
            paths = repeat.pooled(model, f"paths/{mode}")
            assert predicted is not None and naive is not None
            bands = None if paths is None else paths[:, :2]
            sums.append(intervals.unit_sums(repeat.rows(mode).actual, predicted, naive, bands, own, count))
        found = intervals.intervals(np.array(sums))
        for name in self._loss_names(mode):
            if losses := self._all_losses(model, mode, name):
                found |= intervals.of_mean(name, [each.values for each in losses], *self._resampled_units(losses))
        by_repeat = [self._beside_simulator(repeat, model, mode) for repeat in self.repeats]
        for name in [name for name in by_repeat[0] if all(name in each for each in by_repeat)]:
            pairs = [each[name] for each in by_repeat]
            units, count = self._resampled_units([above for above, _ in pairs])
            found |= intervals.of_ratio(name, [(above.values, below) for above, below in pairs], units, count)
        return found

    def significance(self, mode: str, name: str) -> pd.DataFrame:
        """A unit that is tested in several repeats counts once, with its part in their mean score."""
        shares = {}
        for model in self.models:
            if losses := self._all_losses(model, mode, name):
                unit = np.unique(self._units(losses), return_inverse=True)[1]
                weighted = [each.values / len(each.values) / len(losses) for each in losses]
                shares[model] = np.bincount(unit, np.concatenate(weighted))
        horizon = self.scoring.modes[mode] if self.units.is_series else None
        return significance.pairwise(shares, horizon, self.rounding**2 if name == "mse" else 0.0)

    def horizon(self) -> pd.DataFrame:
        """Test RMSE by the number of steps since the last measured value."""
        tables = []
        for model in self.models if "free_run" in self.scoring.modes else ():
            squares = []
            for repeat in self.repeats:
                for fold, cell in zip(repeat.folds, repeat.cells[model], strict=True):
                    free = fold.of("test", "free_run")
                    if len(spans := self.scoring.horizon_spans(free)):
                        with np.errstate(all="ignore"):
                            gaps = (free.y[span_rows(spans)] - cell.arrays.get("horizon", np.nan)) ** 2
                        squares.append(gaps.reshape(len(spans), -1))
            length = int(np.median([part.shape[1] for part in squares]))  # a last, short stretch must not cut it
            rmse = np.sqrt(np.vstack([part[:, :length] for part in squares if part.shape[1] >= length]).mean(axis=0))
            tables.append(pd.DataFrame({"model": model, "horizon": np.arange(1, length + 1), "rmse": rmse}))
        return pd.concat(tables) if tables else pd.DataFrame(columns=["model", "horizon", "rmse"])
