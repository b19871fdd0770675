"""Asking a metamodel about many settings of its inputs at once."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tsmeta.analysis.factors import Bounds, Drawn, Varied, static_factors, warn_beyond_ranges
from tsmeta.analysis.summaries import SUMMARIES, OfPaths, Summary, with_arithmetic
from tsmeta.data.coverage import table_of_search
from tsmeta.data.domain import Domain
from tsmeta.data.runs import Runs
from tsmeta.data.spans import ROWS_AT_ONCE
from tsmeta.data.splits.validation import FEWEST_SCENARIOS
from tsmeta.experiments.design import stretched
from tsmeta.models.free_runs import as_scenarios
from tsmeta.models.metamodel import Metamodel, require_fitted
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.errors import DivergenceWarning, ExtrapolationWarning, TsmetaError, check_choice
from tsmeta.support.limits import check_bounded
from tsmeta.support.text import wrap
from tsmeta.uncertainty.training_scenarios import TrainingScenarios
from tsmeta.value.function import ValueFunction

Settings: TypeAlias = Mapping[str, Array] | pd.DataFrame
MERIT = "merit"
FINAL_PATHS = 10  # times those of a search, for the figure that is reported


def require_model(model: Any) -> None:
    """Refuse anything but a fitted metamodel."""
    if not isinstance(model, Metamodel):
        raise TsmetaError(
            f"expected a fitted metamodel, not {type(model).__name__}. For a model of your own, use "
            "tsmeta.Surrogate(model).fit(runs)."
        )
    require_fitted(model)


def output_of(model: Metamodel, output: str | None) -> str:
    """The output that a question is about."""
    require_model(model)
    targets = model.domain_.roles.targets
    if output is None and len(targets) > 1:
        raise TsmetaError(
            f"the model has the outputs {', '.join(map(repr, targets))}. Name one with output= (--output)."
        )
    check_choice("output", output, [None, *targets])
    return output or targets[0]


def typical_run(model: Metamodel, length: int | None = None) -> pd.DataFrame:
    """Every input at its training mean (a factor at its commonest level).

    The mean first value of the target serves only a model that was saved without a start.
    """
    domain = model.domain_
    values: dict[str, Any] = {name: domain.typical(name) for name in (*domain.ranges, *domain.levels)}
    values[domain.roles.target] = domain.start
    return pd.DataFrame(values, index=range(length or max(domain.length, model.warmup_ + 1)))


def _as_runs(model: Metamodel, frame: pd.DataFrame, length: int) -> Runs:
    """Consecutive scenarios. The frame is the package's own, and needs no checks."""
    roles = replace(model.domain_.roles, run=None, time=None, is_scenario=model.ensemble_.has_start)
    return Runs(frame, roles, starts=np.arange(0, len(frame) + 1, length))


def curves(model: Metamodel, frame: pd.DataFrame, length: int) -> Array:
    """(scenarios, length, outputs) for consecutive scenarios."""
    found = model.simulate(_as_runs(model, frame, length))
    return found.to_numpy().reshape(-1, length, len(model.domain_.roles.targets))


def sampled(model: Metamodel, runs: Runs, output: str, n: int, seed: int, warmup: int | None = None) -> Array:
    """(n, rows): random paths of one output."""
    paths = model.sample(runs, n, seed, warmup=warmup).to_numpy().reshape(len(runs.frame), -1, n)
    return paths[:, model.domain_.roles.targets.index(output)].T


def variants(model: Metamodel, frame: pd.DataFrame, settings: Settings) -> Iterator[tuple[pd.DataFrame, Array]]:
    """One scenario with each of many settings, in batches: their rows, and their `curves`."""
    for rows in _variant_rows(frame, settings):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ExtrapolationWarning)
            paths = curves(model, rows, len(frame))
        yield rows, paths


def _variant_rows(frame: pd.DataFrame, settings: Settings) -> Iterator[pd.DataFrame]:
    length, given = len(frame), {name: np.asarray(values) for name, values in settings.items()}
    count, batch = len(next(iter(given.values()))), max(1, ROWS_AT_ONCE // length)
    for begin in range(0, count, batch):
        columns = {
            name: stretched(given[name][begin : begin + batch], length).ravel()
            if name in given
            else np.tile(frame[name].to_numpy(), min(batch, count - begin))
            for name in frame
        }
        yield pd.DataFrame(columns, copy=False)


def all_curves(model: Metamodel, frame: pd.DataFrame, settings: Settings) -> Array:
    """Those of `variants` at once, for a search that passes over the settings at which the model diverges."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DivergenceWarning)
        return np.concatenate([paths for _, paths in variants(model, frame, settings)])


def times(domain: Domain, length: int) -> Array:
    """On the clock of the training runs; where they share none, or have dates, the steps from 0."""
    if domain.origin is None or not domain.step or domain.is_dated:
        return np.arange(length)
    clock = np.round(domain.origin + domain.step * np.arange(length), 12)
    return clock.astype(int) if (clock == clock.round()).all() else clock


def training_scenarios(model: Metamodel, purpose: str, other_way: str = "") -> TrainingScenarios:
    """`purpose` is a clause that says what they are needed for."""
    if model.uncertainty_.scenarios is None:
        is_few = 0 < model.domain_.runs < FEWEST_SCENARIOS
        cause = f"was fitted on fewer than {FEWEST_SCENARIOS} runs" if is_few else "was saved without them"
        raise TsmetaError(f"{purpose}, and the model {cause}. Fit it {'on more' if is_few else 'again'}{other_way}.")
    return model.uncertainty_.scenarios


def training_values(model: Metamodel, name: str) -> Array:
    """Of one input, in the runs that the model keeps: a value for each, or (runs, length) of a series."""
    known, domain = model.uncertainty_.scenarios, model.domain_
    assert known is not None
    values = np.array(known.static[name]) if name in known.static else known.series[name].by_run()
    if name not in domain.levels:
        return values
    return np.array([domain.value_of(name, level) for level in domain.levels[name]], dtype=object)[values.astype(int)]


def given_runs(model: Metamodel, runs: Any) -> Runs | None:
    """Runs, or scenarios as `simulate` takes them, of which the input series must be there."""
    if runs is None or isinstance(runs, Runs):
        return runs
    require_model(model)
    return as_scenarios(runs, model.domain_, model.domain_.roles.inputs, None).runs


class Scenario:
    """A model with all fixed but some inputs. Called on settings of those, it gives one number each.

    With a `value` function, its output is the figure of merit of the model's outputs.
    """

    def __init__(
        self,
        model: Metamodel,
        output: str | None,
        summary: Summary,
        runs: Runs | None,
        fixed: Mapping[str, Any],
        steps: int | None = None,
        value: ValueFunction | None = None,
        seed: int = 0,
    ) -> None:
        self.model = model
        self.output = MERIT if value else output_of(model, output)
        self.summary = with_arithmetic(summary)
        self.fixed, self.steps, self.value, domain = fixed, steps, value, model.domain_
        self.seed = seed
        if self.is_random and value is not None:
            raise TsmetaError("a figure of merit is of mean outputs, and has no random paths. Name an output instead.")
        check_bounded("steps", steps, "ROWS", optional=True)
        if steps is not None and domain.roles.points:
            raise TsmetaError("the model is of points, which have no time. Leave out steps.")
        self.label = self.output if domain.roles.points else f"{summary} {self.output}"
        if isinstance(self.summary, OfPaths):
            self.label = self.summary.label(self.output)
        self.skipped = 0 if model.ensemble_.has_start else model.warmup_  # rows that the model does not predict
        known = typical_run(model, 1).to_dict("records")[0]
        fixed = {name: np.asarray(each) if np.ndim(each) else each for name, each in fixed.items() if name in known}
        lengths = {name: len(each) for name, each in fixed.items() if np.ndim(each)}
        if (runs := given_runs(model, runs)) is None:
            self.frames = [typical_run(model, steps or next(iter(lengths.values()), None))]
        else:
            if steps is not None and runs.lengths.min() < steps:
                raise TsmetaError(f"steps is {steps:,}, but a run has only {runs.lengths.min():,} rows. Use fewer.")
            runs = domain.checked(runs, domain.roles.inputs)
            columns = [name for name in known if name in runs.frame]
            self.frames = [runs.frame.iloc[start:stop][columns].iloc[:steps] for start, stop in runs.spans(0)]
        for (name, length), frame in product(lengths.items(), self.frames):
            if name in domain.roles.static or length != len(frame):
                wanted = "one value" if name in domain.roles.static else f"one value, or {len(frame):,}"
                raise TsmetaError(f"fixed has {length:,} values of {name!r}. Give it {wanted}.")
        self.supplied = [] if runs is None else list(runs.frame.columns)
        self.frames = [
            frame.assign(**{k: v for k, v in known.items() if k not in frame}).assign(**fixed) for frame in self.frames
        ]

    def factors(self, bounds: Bounds) -> list[Varied]:
        return static_factors(self.model.domain_, bounds, self.fixed, self.supplied)

    def held(self, factors: list[Varied]) -> dict[str, Any]:
        """The static inputs that differed in training, and that nobody varied, fixed or supplied; with their values."""
        domain, taken = self.model.domain_, [*self.fixed, *self.supplied, *(factor.name for factor in factors)]
        return {name: domain.typical(name) for name in domain.roles.static if name not in taken and domain.varies(name)}

    @property
    def resting(self) -> dict[str, Any]:
        """The inputs of its first run, with each series of numbers by its mean."""
        domain = self.model.domain_
        frame = self.frames[0]
        series = {name: frame[name].mean() for name in domain.roles.inputs if name in domain.ranges}
        return {name: frame[name].iloc[0] for name in domain.roles.static} | series

    def warn_outside(self, factors: list[Varied]) -> None:
        """Once, for the whole region."""
        names = [each.name for each in factors if not isinstance(each, Drawn)]
        self.model.domain_.warn_outside(pd.concat(self.frames).drop(columns=names, errors="ignore"), stacklevel=4)
        warn_beyond_ranges(self.model.domain_, factors, stacklevel=4)

    def cautions(self, settings: Settings, searched: Settings | None = None) -> list[str]:
        """Where an answer at these settings rests on no training run. It was chosen among those `searched`."""
        domain = self.model.domain_
        if domain.region.is_plain:
            return []
        answered = table_of_search(domain, self.resting, settings)
        compared = answered if searched is None else table_of_search(domain, self.resting, searched)
        ends = domain.region.beyond_ends(compared, max(map(len, self.frames)), is_strict=True)
        return [*domain.region.off_design(answered), *domain.region.near_failures(answered), *ends]

    @property
    def is_random(self) -> bool:
        """Whether its numbers come from random paths, which take far longer than a curve."""
        return isinstance(self.summary, OfPaths)

    def final(self, setting: Settings) -> float:
        """At the one setting that a search chose. It gets new paths, as the search favoured lucky ones."""
        if not isinstance(self.summary, OfPaths):
            return float(self(setting)[0])
        summary = replace(self.summary, paths=FINAL_PATHS * self.summary.paths)
        return float(self._of_paths(summary, setting, derive_seed(self.seed, "final"))[0])

    def _of_paths(self, summary: OfPaths, settings: Settings, seed: int) -> Array:
        """Each setting gets the same random numbers. The paths of several frames are pooled."""
        by_frame = []
        with warnings.catch_warnings():
            for category in (ExtrapolationWarning, DivergenceWarning):
                warnings.simplefilter("ignore", category)
            for frame in self.frames:
                clock = times(self.model.domain_, len(frame))[self.skipped :]
                values = []
                for rows in _variant_rows(frame, settings):
                    runs = _as_runs(self.model, rows, len(frame))
                    for span in runs.spans():
                        paths = sampled(self.model, runs.take(span[None]), self.output, summary.paths, seed)
                        values.append(summary.of_each(paths[:, self.skipped :], clock))
                by_frame.append(values)
        return np.array([summary.of_all(np.concatenate(values)) for values in zip(*by_frame, strict=True)])

    def __call__(self, settings: Settings) -> Array:
        if isinstance(self.summary, OfPaths):
            return self._of_paths(self.summary, settings, self.seed)
        summarise = SUMMARIES[self.summary]
        by_frame = [[summarise(part, axis=1) for part in self.paths(frame, settings)] for frame in self.frames]
        return np.mean([np.concatenate([np.empty(0), *parts]) for parts in by_frame], axis=0)

    def paths(self, frame: pd.DataFrame, settings: Settings) -> Iterator[Array]:
        """The output's curves, as batches of (settings, predicted rows)."""
        targets = self.model.domain_.roles.targets
        for rows, paths in variants(self.model, frame, settings):
            if self.value is None:
                yield paths[:, self.skipped :, targets.index(self.output)]
            else:
                outcomes = rows.assign(**dict(zip(targets, paths.reshape(len(rows), -1).T, strict=True)))
                # A value curve is flat beyond its ends, and would hide a run that blew up.
                merit = np.where(np.isfinite(paths).all(axis=2).ravel(), self.value(outcomes.fillna(0)), np.nan)
                yield merit.reshape(paths.shape[:2])[:, self.skipped :]


def warned(cautions: Sequence[str]) -> tuple[str, ...]:
    """Warn of each, and give them as the notes of a result."""
    cautions = list(dict.fromkeys(cautions))
    for message in cautions:
        warnings.warn(message, ExtrapolationWarning, stacklevel=3)
    return tuple(message[0].upper() + message[1:] for message in cautions)


def note_lines(notes: Sequence[str]) -> list[str]:
    return [wrap(note, "    ") for note in notes]


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def spelt(values: Mapping[str, Any]) -> list[str]:
    return [f"{name} = {as_text(value)}" for name, value in values.items()]


def held_line(held: Mapping[str, Any]) -> list[str]:
    return [f"Held at typical values: {', '.join(spelt(held))}."] if held else []
