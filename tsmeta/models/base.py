"""The interface of every family, and all that they share."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from tsmeta.data import splits
from tsmeta.data.runs import Runs, require_fittable, require_runs
from tsmeta.models import sampling, storage
from tsmeta.models.domain import Domain, has_diverged
from tsmeta.models.kernel import Kernel, RowRegressor
from tsmeta.models.member import Member, average_path
from tsmeta.models.noise import Noise
from tsmeta.models.rows import TrainingData
from tsmeta.structure.curvature import curved_terms
from tsmeta.structure.identification import identify_request
from tsmeta.structure.request import InputLags, Lags, Request, check_settings, require_rows
from tsmeta.structure.terms import Structure
from tsmeta.support.arrays import Array, span_ages, span_rows
from tsmeta.support.errors import DivergenceWarning, TsmetaError, check_choice, check_count
from tsmeta.support.files import PathLike
from tsmeta.support.jit import one_thread

StructureLike = Structure | Sequence[str] | str | None


class Metamodel(BaseEstimator):
    """A stand-in for a simulation. To add a family, subclass this and write `fit_rows`.

    Parameters
    ----------
    output_lags : int or list, optional
        3 means lags 1..3, and 0 none. Left out, lags are chosen from the training data.
    input_lags : int, list or dict, optional
        2 means lags 0..2; a dict gives them per input.
    max_lag : int, optional
        Bounds the automatic search, and so the warm-up. By default up to 20, as the data allows.
    transform : {"level", "difference", "log_difference"}, optional
        Left out, it is chosen from the data, except that naming `output_lags` means levels.
    horizon : int
        Predict directly this many steps beyond the last known value of the target.
    objective : {"one_step", "free_run"}
        The error that training minimises.
    structure : Structure or list of labels, optional
        Exactly these columns, in place of the five settings above.
    random_state : int, optional
        Left out, a fixed stream is used: the same data always gives the same model.

    Attributes
    ----------
    structure_ : Structure
        The columns in use; in an average of several models, those of the one with most weight.
    warmup_ : int
        The rows that each run needs before the first prediction.
    n_parameters_ : int or None
    """

    family: ClassVar[str | None] = None  # the name in stored files; only built-in families have one
    _stored: ClassVar[dict[str, Any]] = {}  # a family's own fitted attributes, and their types
    _objectives: ClassVar[tuple[str, ...]] = ("one_step",)
    _structure_words: ClassVar[tuple[str, ...]] = ()

    # A subclass's constructor need only take the settings that it wants to offer.
    output_lags: Lags = None
    input_lags: InputLags = None
    max_lag: int | None = None
    transform: str | None = None
    horizon: int = 1
    objective: str = "one_step"
    structure: StructureLike = None
    random_state: int | None = None

    members_: tuple[Member, ...]
    domain_: Domain

    def __init__(
        self,
        *,
        output_lags: Lags = None,
        input_lags: InputLags = None,
        max_lag: int | None = None,
        transform: str | None = None,
        horizon: int = 1,
        objective: str = "one_step",
        structure: StructureLike = None,
        random_state: int | None = None,
    ) -> None:
        self.output_lags = output_lags
        self.input_lags = input_lags
        self.max_lag = max_lag
        self.transform = transform
        self.horizon = horizon
        self.objective = objective
        self.structure = structure
        self.random_state = random_state

    def fit_rows(self, X: Array, y: Array) -> RowRegressor:
        """Fit standardised rows, X (n, columns) and y (n,), and return an object with `predict(X)`."""
        raise TsmetaError(f"{type(self).__name__} has no fit_rows method. Write one, or use ADL, ANFIS or LaggedMLP.")

    def fit(self, runs: Runs, validation: Runs | None = None) -> Self:
        """Fit on `runs`. Settings are judged on `validation`, or on data carved out of `runs` without it."""
        require_fittable(runs)
        self._check_settings()
        request = self._request(runs)
        require_rows(runs, request.warmup_bound(), 5 if request.is_open else 3)
        domain = Domain.of(runs)
        if validation is not None:
            require_runs(validation, "validation")
            domain.check(validation, [runs.target, *runs.inputs, *runs.static])
        data = TrainingData(runs, validation, self.random_state or 0)
        for name in [name for name in vars(self) if name.endswith("_") or name == "_noise"]:
            delattr(self, name)
        with one_thread():
            self.members_, self.domain_ = tuple(self._fit(data, request)), domain
            self._collect_noise(data)
        return self

    def predict(self, runs: Runs, *, warmup: int | None = None, steps: int = 1) -> pd.Series:
        """Predict each value from the measured past: one step ahead, or `horizon` steps for a direct model.

        With `steps`, each value is the end of a free run of that length: a recursive prediction.

        Returns
        -------
        Series
            Indexed like `runs.frame`, in the target's units; NaN on warm-up rows.
        """
        check_count("steps", steps)
        self._check_runs(runs)
        steps = steps if steps > self.structure_.horizon and self._feeds_back else 1
        rows = span_rows(self._spans(runs, warmup, self.warmup_ + steps - 1))
        ends = []
        for part in np.array_split(rows, 1 + len(rows) * steps * len(self.members_) // 8_000_000):
            spans = np.column_stack([part - steps + 1, part + 1])
            ends.append(average_path(self.members_, runs, spans, runs.y)[steps - 1 :: steps])
        return self._series(runs, rows, np.concatenate(ends))

    def simulate(self, runs: Runs, warmup: int | None = None) -> pd.Series:
        """Run freely: after the warm-up of each run the model is fed its own output, and reads no target.

        Returns
        -------
        Series
            Like `predict`. A run that blows up is returned as computed, with a `DivergenceWarning`.
        """
        self._check_runs(runs)
        spans = self._spans(runs, warmup, self.warmup_)
        target = self._starting_values(runs, spans)
        path = average_path(self.members_, runs, spans, target)
        self._warn_diverged(path[None], spans, target)
        return self._series(runs, span_rows(spans), path)

    def sample(
        self, runs: Runs, n: int = 200, *, warmup: int | None = None, random_state: int | None = None
    ) -> pd.DataFrame:
        """Draw `n` random free runs that scatter as replications of the simulation do: one column each."""
        check_count("n", n)
        check_count("random_state", random_state, 0, optional=True)
        self._check_runs(runs)
        spans = self._spans(runs, warmup, self.warmup_)
        target = self._starting_values(runs, spans)
        paths = sampling.random_paths(self.members_, self._noise, runs, spans, target, n, random_state or 0)
        self._warn_diverged(paths, spans, target)
        table = np.full((len(runs.frame), n), np.nan)
        table[span_rows(spans)] = paths.T
        return pd.DataFrame(table, index=runs.frame.index, copy=False)

    def bands(
        self,
        runs: Runs,
        level: float = 0.9,
        *,
        n: int = 500,
        warmup: int | None = None,
        random_state: int | None = None,
    ) -> pd.DataFrame:
        """Columns lower, median and upper of `sample`: a band that holds the share `level` of new values."""
        if not 0 < level < 1:
            raise TsmetaError(f"level is a share between 0 and 1, such as 0.9, not {level!r}.")
        paths = self.sample(runs, n, warmup=warmup, random_state=random_state).to_numpy()
        with np.errstate(all="ignore"):
            edges = np.quantile(paths, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=1, method="weibull")
        return pd.DataFrame(edges.T, index=runs.frame.index, columns=["lower", "median", "upper"])

    def summary(self) -> str:
        """What was fitted, and how, for a person to read."""
        self._require_fitted()
        if self.domain_.roles.points:
            heading = f"{self._title()} of {self.structure_.target!r}"
        else:
            trained = self.objective.replace("_", "-")
            heading = f"{self._title()} of {self.structure_.target!r}, trained on {trained} error"
            heading += f"; warm-up {self.warmup_}"
        return "\n".join([heading, *self._describe()])

    def save(self, path: PathLike) -> None:
        """Write the model as one JSON file, which `tsmeta.load` reads."""
        self._require_fitted()
        storage.save(self, path)

    @property
    def structure_(self) -> Structure:
        return self.members_[0].structure

    @property
    def warmup_(self) -> int:
        return max(member.structure.warmup for member in self.members_)

    @property
    def n_parameters_(self) -> int | None:
        kernels = [member.regressor for member in self.members_ if isinstance(member.regressor, Kernel)]
        return sum(len(kernel.theta) for kernel in kernels) if kernels else None

    def __sklearn_is_fitted__(self) -> bool:
        return "members_" in vars(self)

    # What a built-in family overrides.

    def _check_settings(self) -> None:
        check_choice(f"the objective of {type(self).__name__}", self.objective, self._objectives)
        check_count("random_state", self.random_state, 0, optional=True)
        check_settings(self.output_lags, self.input_lags, self.max_lag, self.transform, self.horizon)

    def _fit(self, data: TrainingData, request: Request) -> Sequence[Member]:
        rows = data.rows(self._flexible_structure(data.train, request))
        if not rows.structure.terms:
            raise TsmetaError(f"{type(self).__name__} has no column to learn from. Name inputs that vary, or lags.")
        return [Member.of(rows, self.fit_rows(rows.X, rows.y))]

    def _title(self) -> str:
        return type(self).__name__

    def _describe(self) -> list[str]:
        return [str(self.structure_)]

    # Shared helpers.

    def _request(self, runs: Runs) -> Request:
        named = self.output_lags is not None or self.input_lags is not None
        if isinstance(self.structure, str):
            if self.structure not in self._structure_words:
                words = "".join(f"{word!r}, " for word in self._structure_words)
                raise TsmetaError(f"structure must be {words}a Structure or a list of labels, not {self.structure!r}.")
        elif self.structure is not None:
            if named:
                raise TsmetaError("a structure fixes the lags. Leave out either it, or output_lags and input_lags.")
            return Request.exactly(runs, self.structure, self.transform, self.horizon)
        return Request.make(
            runs,
            output_lags=self.output_lags,
            input_lags=self.input_lags,
            max_lag=self.max_lag,
            transform=self.transform,
            horizon=self.horizon,
        )

    def _flexible_structure(self, runs: Runs, request: Request) -> Structure:
        """For a regressor that bends by itself: the identified lags and any that act nonlinearly, no products."""
        if request.exact is not None or not request.is_open:
            return request.dense(0)
        linear = identify_request(runs, request, "linear").structure
        terms = [*linear.terms, *request.named(), *request.static, *curved_terms(runs, request, linear)]
        return linear.with_terms(terms or request.dense(1, linear.transform).terms)

    def _collect_noise(self, data: TrainingData) -> None:
        """Training residuals, widened for the parameters that they paid for, and validation residuals."""
        if "_noise" in vars(self):
            return
        size = self.n_parameters_
        if data.is_few_points or (size is None and data.validation_spans is None):
            self.training_runs_ = data.train  # training residuals would flatter: `_noise` refits on folds
            return
        entry, donors = sampling.entry_for(self.members_, data.train, self.objective), []
        if size is not None:
            spans = data.train.spans(self.warmup_)
            share = min(0.5, size / len(self.members_) / splits.count_rows(spans))
            trained = sampling.residuals(self.members_, data.runs, spans, entry)
            donors += [donor * np.sqrt((1 + share) / (1 - share)) for donor in trained]
        if data.validation_spans is not None and len(spans := data.after(data.validation_spans, self.warmup_)):
            donors += sampling.residuals(self.members_, data.runs, spans, entry)
        self._noise = Noise.of(donors, entry)

    @cached_property
    def _noise(self) -> Noise:
        runs = self.training_runs_
        entry, donors = sampling.entry_for(self.members_, runs, self.objective), []
        whole = runs.spans(), runs.groups()
        folds = splits.folds(*whole, 5, 0) if runs.is_points else [splits.hold_out(*whole, 0)]
        for kept, held in folds:
            twin, fresh = clone(self), runs.take(held)
            if not runs.is_points:
                twin.structure, twin.output_lags, twin.input_lags = self.structure_, None, None
            try:
                twin.fit(runs.take(kept))
            except TsmetaError as error:
                raise TsmetaError(f"intervals come from refits on four fifths of the data, but {error}") from error
            donors += sampling.residuals(twin.members_, fresh, fresh.spans(twin.warmup_), entry)
        return Noise.of(donors, entry)

    @property
    def _feeds_back(self) -> bool:
        return any(m.structure.differenced or m.structure.lags(m.structure.target) for m in self.members_)

    @property
    def _columns(self) -> list[str]:
        """The inputs that the model uses."""
        return list(dict.fromkeys(v.column for member in self.members_ for v in member.structure.variables()))

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise TsmetaError(f"this {type(self).__name__} is not fitted yet. Call fit first.")

    def _check_runs(self, runs: Runs) -> None:
        self._require_fitted()
        self.domain_.check(runs, self._columns)
        self.domain_.warn_outside(runs.frame)

    def _spans(self, runs: Runs, warmup: int | None, least: int) -> Array:
        check_count("warmup", warmup, 0, optional=True)
        if warmup is not None and warmup < self.warmup_:
            raise TsmetaError(
                f"warmup is {warmup}, but the model looks back {self.warmup_} step(s). Give at least that, or fit "
                f"with max_lag={warmup}."
            )
        warmup = 0 if runs.is_points else max(least, warmup or 0)
        if runs.lengths.max() <= warmup:
            raise TsmetaError(
                f"too few rows: the longest run has {runs.lengths.max()}, and the warm-up takes {warmup}. "
                "Give longer runs."
            )
        return runs.spans(warmup)

    def _starting_values(self, runs: Runs, spans: Array) -> Array:
        """The target with all blanked but the rows that a free run starts from."""
        target = np.full(len(runs.frame), np.nan)
        if self._feeds_back:
            reach = max(m.structure.target_reach for m in self.members_)
            needed = span_rows(np.column_stack([spans[:, 0] - reach, spans[:, 0]]))
            target[needed] = runs.y[needed]
            if np.isnan(target[needed]).any():
                first = runs.starts[np.searchsorted(runs.starts, spans[0, 0], side="right") - 1]
                raise TsmetaError(
                    f"a free run needs starting values: fill in {runs.target!r} in the first "
                    f"{spans[0, 0] - first} row(s) of each run."
                )
        return target

    def _warn_diverged(self, paths: Array, spans: Array, target: Array) -> None:
        seen = self.domain_.ranges[self.structure_.target]
        known = np.append(target[~np.isnan(target)], [seen.low, seen.high])
        wild = has_diverged(paths, known.min(), known.max()).any(axis=0)
        if self._feeds_back and wild.any():
            message = (
                f"the free run of {self.structure_.target!r} diverged, first {span_ages(spans)[wild].min() + 1} "
                'step(s) after the warm-up. Its values are returned as computed; try objective="free_run".'
            )
            warnings.warn(message, DivergenceWarning, stacklevel=3)

    def _series(self, runs: Runs, rows: Array, values: Array) -> pd.Series:
        full = np.full(len(runs.frame), np.nan)
        full[rows] = values
        return pd.Series(full, index=runs.frame.index, name=runs.target, copy=False)
