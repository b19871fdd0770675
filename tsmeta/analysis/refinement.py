"""The loop of simulating, fitting and suggesting, until a metamodel is good enough or the budget is spent."""

import contextlib
import json
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone

import tsmeta
from tsmeta.analysis.factors import amounts_by_output, distribution_lines
from tsmeta.analysis.suggestion import suggest_beside
from tsmeta.data.endings import FAILED
from tsmeta.data.factors import label
from tsmeta.data.inputs import Factor, InputSpace, as_factors, by_column
from tsmeta.data.roles import Roles, as_names
from tsmeta.data.runs import Runs
from tsmeta.experiments.design import Design, latin_hypercube
from tsmeta.experiments.farm import run_design
from tsmeta.experiments.gathering import AllRunsFailed
from tsmeta.experiments.simulator import Simulator
from tsmeta.models.catalogue import check_model_settings
from tsmeta.models.metamodel import Metamodel
from tsmeta.models.mlp.model import LaggedMLP
from tsmeta.support.arrays import Array, derive_seed
from tsmeta.support.docstrings import shared_text
from tsmeta.support.errors import ExtrapolationWarning, FailedRunWarning, TsmetaError, check_amount
from tsmeta.support.files import PathLike, read_json, write_atomic
from tsmeta.support.identity.hashing import identity
from tsmeta.support.limits import check_bounded
from tsmeta.support.text import counted, listed, wrap

FORMAT, KIND, ROUNDS = 1, "round", "rounds"
FEWEST_FIRST, FIRST_PER_COLUMN = 10, 3


@dataclass(frozen=True, eq=False)
class Refinement:
    """A metamodel, and how it was reached.

    Attributes
    ----------
    model : Metamodel
        Fitted on `runs`.
    runs, test : Runs
        Those that it learnt from, and those that took no part in any choice.
    table : DataFrame
        For each output, the `rmse` from the scenario on `test`, with `lower` and `upper` for a 95% confidence interval.
    history : DataFrame
        Each output's RMSE after each round, by the number of training scenarios. If there was a `goal`, it is on the
        runs that decided when to stop, and so is optimistically biased in the last round; otherwise it is on `test`.
    goal : dict
        The RMSE that was asked for, by output.
    simulated : int
        The scenarios that it took in all.
    stop_reason : str
    """

    model: Metamodel
    runs: Runs = field(repr=False)
    test: Runs = field(repr=False)
    table: pd.DataFrame
    history: pd.DataFrame
    goal: dict[str, float]
    simulated: int
    stop_reason: str

    def __str__(self) -> str:
        tested = counted(self.test.frame["scenario"].nunique(), "scenario")
        drawn = {factor.name: factor for factor in self.test.roles.space.factors}
        lines = [
            f"It stopped after {counted(self.simulated, 'scenario')}, of which the model was trained on "
            f"{self.history.index[-1]:,}, because {self.stop_reason}.",
            f"Error on {tested} that had no part in any choice, with 95% confidence intervals",
            self.table.to_string(float_format="%.4g"),
            *distribution_lines("Their inputs were drawn with these distributions:", drawn),
        ]
        if missed := [name for name, most in self.goal.items() if not self.table.loc[name, "rmse"] <= most]:
            lines.append(f"On these, the goal is missed for {listed(missed)}.")
        return "\n".join([wrap(lines[0]), *lines[1:]])


@shared_text(run_design, latin_hypercube)
def refine(
    simulator: Simulator,
    factors: Sequence[Factor] | Mapping[str, tuple[float, float]],
    model: Metamodel | None = None,
    *,
    budget: int = 100,
    error: float | Mapping[str, float] | None = None,
    first: int | None = None,
    batch: int = 5,
    test: int = 10,
    target: str | list[str] | None = None,
    seed: int = 0,
    store: PathLike | None = None,
    progress: bool = False,
    **running: Any,
) -> Refinement:
    """Simulate a Latin hypercube; then fit, `suggest` and simulate again, until an error or a budget is reached.

    Parameters
    ----------
    simulator
        As in `run_design`.
    factors
        As in `latin_hypercube`.
    model : Metamodel, optional
        A copy of it is fitted in each round. By default ``LaggedMLP(objective="scenario")``.
    budget : int
        The most scenarios to simulate, with those that only measure the error, and those that fail.
    error : float or dict, optional
        The RMSE from the scenario at which to stop, in the output's units; a dict gives it by output. It cannot go
        below the noise of a single run.
    first : int, optional
        The size of the first design; by default three scenarios for each of its columns, and at least 10. Each level
        but the first counts as a column.
    batch : int
        The scenarios that each round adds.
    test : int
        The scenarios on which the error is reported. With `error`, as many others decide when to stop, since stopping
        on the first good score would bias it.
    target, seed, progress
        As in `run_design`.
    store : folder, optional
        Keeps the runs and the rounds. The same call then goes on where it was stopped; so does one with a larger
        `budget` or a smaller `error`.
    **running
        Further arguments of `run_design`: `steps`, `replications`, `resample`, `fixed`, `jobs`, `timeout` and so on.

    Returns
    -------
    Refinement
        With `.model`, `.runs`, `.table` and `.history`.
    """
    factors, model = as_factors(factors), LaggedMLP(objective="scenario") if model is None else model
    if not isinstance(model, Metamodel):
        raise TsmetaError(
            f"model must be a metamodel, such as tsmeta.ADL() or tsmeta.Surrogate(yours), not {type(model).__name__}."
        )
    if "inputs" in running:
        raise TsmetaError("refine chooses all the inputs, so the simulator can draw none. Make it a Factor with lags.")
    check_model_settings(model)
    if first is None:
        columns = sum(len(each.columns) * max(1, len(each.levels or ()) - 1) for each in factors)
        first = max(FEWEST_FIRST, FIRST_PER_COLUMN * columns)
    for name, count, least in (("budget", budget, 1), ("first", first, 6), ("batch", batch, 1), ("test", test, 3)):
        check_bounded(name, count, "RUNS", least)
    for most in error.values() if isinstance(error, Mapping) else [error]:
        check_amount("error", most)
    if (room := budget - test * (1 if error is None else 2)) < first:
        raise TsmetaError(
            f"the budget is {budget:,}, but the first design takes {first:,} scenarios and measuring the error "
            f"{budget - room:,}. Raise it, or lower first or test."
        )
    goal_for = partial(amounts_by_output, "error", error, called="target")
    if target:
        goal_for(as_names(target))  # a slip in a name shows before anything is simulated

    def run(design: Design, *part: object) -> Runs:
        shown, own = progress and part == ("round", 0), derive_seed(seed, *part)
        return run_design(simulator, design, target=target, seed=own, store=store, progress=shown, **running)

    def hypercube(size: int, part: str) -> Design:
        return latin_hypercube(factors, size, random_state=derive_seed(seed, "design", part))

    tried = hypercube(first, "first")
    runs = run(tried, "round", 0)
    target, goal, watching = runs.target, goal_for(runs.targets), "test" if error is None else "check"
    watched, history, fitted = run(hypercube(test, watching), watching), {}, _Fits(model)
    for number in range(1, budget + 1):
        work = partial(_round, fitted, runs, watched, tried, factors, batch, derive_seed(seed, "suggest", number))
        key = identity(clone(model), runs.fingerprint(), watched.fingerprint(), factors, len(tried), batch, seed)
        errors, design = _kept(Path(store, ROUNDS, f"{key[:32]}.json"), work, runs.targets, tried) if store else work()
        history[runs.frame["scenario"].nunique()] = errors
        if progress:
            scores = listed([f"{size:.4g} for {name}" for name, size in errors.items()])
            print(f"Round {number}, {counted(len(tried), 'scenario')}: RMSE {scores}.", file=sys.stderr)
        if goal and all(errors[name] <= most for name, most in goal.items()):
            reason = "the validation error reached the goal"
            break
        if len(tried) >= room or design.empty:
            reason = "the budget was spent" if len(tried) >= room else "no scenario was left to try"
            break
        design = design.iloc[: room - len(tried)]
        try:
            runs = _joined(runs, run(Design(design, factors=factors), "round", number), len(tried))
        except AllRunsFailed as failure:
            runs = Runs(runs.frame, _with_space(runs, failure.space), runs.step, runs.notes)
            warnings.warn(f"in round {number + 1}, {failure}", FailedRunWarning, stacklevel=2)
        tried = Design(pd.concat([tried.frame, design], ignore_index=True))
    final, unused = fitted.on(runs, is_last=True), watched if error is None else run(hypercube(test, "test"), "test")
    curve = pd.DataFrame.from_dict(history, orient="index").rename_axis("scenarios")
    return Refinement(final, runs, unused, _scores(final, unused), curve, goal, len(tried) + budget - room, reason)


class _Fits:
    """The latest fit. Its warnings are held back until it turns out to be the last."""

    def __init__(self, model: Metamodel) -> None:
        self.model = model
        self.runs: Runs | None = None
        self.said: list[warnings.WarningMessage] = []

    def on(self, runs: Runs, *, is_last: bool = False) -> Metamodel:
        if runs is not self.runs:
            with warnings.catch_warnings(record=True) as self.said:
                warnings.simplefilter("always")
                self.model, self.runs = clone(self.model).fit(runs), runs
        for each in self.said if is_last else ():
            warnings.warn(each.message, stacklevel=3)
        return self.model


def _round(
    fitted: _Fits, runs: Runs, watched: Runs, tried: Design, factors: list[Factor], batch: int, seed: int
) -> tuple[dict[str, float], pd.DataFrame]:
    """The errors of a fit, and the design that it asks for."""
    model = fitted.on(runs)
    if runs.is_points:  # to which each lag of a series is a static input
        factors = by_column(factors)
    factors = [each for each in map(partial(_with_known_levels, model), factors) if each is not None]
    design = suggest_beside(tried, model, batch, factors, {}, seed)
    return _scores(model, watched)["rmse"].to_dict(), design.reindex(columns=tried.frame.columns)


def _with_known_levels(model: Metamodel, factor: Factor) -> Factor | None:
    """A model does not know a level at which all runs failed. None if under two are left."""
    if factor.levels is None or factor.name not in model.domain_.levels:
        return factor
    levels = [level for level in factor.levels if label(level) in model.domain_.levels[factor.name]]
    return replace(factor, levels=levels) if len(levels) > 1 else None


def _kept(
    path: Path, work: Callable[[], tuple[dict[str, float], pd.DataFrame]], targets: Sequence[str], like: Design
) -> tuple[dict[str, float], pd.DataFrame]:
    """From the store if it is there and sound. A fit may come out otherwise on another machine, and lose later runs."""
    with contextlib.suppress(TsmetaError, LookupError, TypeError, ValueError, OverflowError):
        content = read_json(path, KIND, FORMAT)
        design = pd.DataFrame(content["design"])[like.frame.columns].astype(like.frame.dtypes)
        if np.isfinite(design.select_dtypes("number")).all(axis=None) and design.notna().all(axis=None):
            return {name: float(content["errors"][name]) for name in targets}, design
    errors, design = work()
    content = {"tsmeta": KIND, "format": FORMAT, "written_by": tsmeta.__version__}
    content |= {"errors": {name: repr(size) for name, size in errors.items()}, "design": design.to_dict("list")}
    write_atomic(path, json.dumps(content))
    return errors, design


def _joined(runs: Runs, more: Runs, scenarios: int) -> Runs:
    """`more` is numbered on, after these many scenarios."""
    added = more.frame.assign(
        run=more.frame["run"] + runs.frame["run"].max(), scenario=more.frame["scenario"] + scenarios
    )
    failed = tuple(note for note in (*runs.notes, *more.notes) if note.startswith(FAILED))
    categories = dict.fromkeys(runs.frame.select_dtypes("category"), "category")
    frame = pd.concat([runs.frame, added], ignore_index=True).astype(categories)
    return Runs(frame, _with_space(runs, more.roles.space), runs.step, failed)


def _with_space(runs: Runs, more: InputSpace) -> Roles:
    return replace(runs.roles, space=runs.roles.space.joined(more))


def _scores(model: Metamodel, test: Runs) -> pd.DataFrame:
    """The interval is the jackknife's over scenarios, on the logarithm of the error."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ExtrapolationWarning)  # the first design does not reach the bounds
        path: Array = model.simulate(test.without_outputs()).to_numpy().reshape(len(test.frame), -1)
        squares = pd.DataFrame(np.nan_to_num((test.outputs() - path) ** 2, nan=np.inf, posinf=np.inf))
        by_scenario = squares.groupby(test.frame["scenario"].to_numpy())
        sums, rows = by_scenario.sum().to_numpy(), by_scenario.size().to_numpy()[:, None]
        rmse, left_out = (
            np.sqrt(sums.sum(axis=0) / rows.sum()),
            np.log((sums.sum(axis=0) - sums) / (rows.sum() - rows)) / 2,
        )
        half = stats.t.isf(0.025, len(sums) - 1) * np.sqrt(len(sums) - 1) * left_out.std(axis=0)
        columns = {"rmse": rmse, "lower": rmse * np.exp(-half), "upper": rmse * np.exp(half)}
    return pd.DataFrame(columns, index=pd.Index(test.targets, name="output"))
