"""ANFIS, and the five steps of NeuroFuzzy training (Merkuryeva and Napalkova) around it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from tsmeta.data.runs import as_names
from tsmeta.models.anfis.layouts import Terms, check_terms, layouts
from tsmeta.models.anfis.partition import Layout
from tsmeta.models.anfis.rules import Rule, read_rules, write_rules
from tsmeta.models.anfis.system import SHAPES, Sugeno, forward_pass
from tsmeta.models.anfis.training import AUTOMATIC_EPOCHS, Candidate, Curve, Settings, judge, train
from tsmeta.models.base import Metamodel, StructureLike
from tsmeta.models.descent import scaled_decay
from tsmeta.models.member import Member
from tsmeta.models.rows import Rows, TrainingData
from tsmeta.models.stopping import refine_free_run
from tsmeta.structure.curvature import curved_terms
from tsmeta.structure.identification import identify_request
from tsmeta.structure.request import InputLags, Lags, Request
from tsmeta.structure.subsets import Subsets
from tsmeta.structure.terms import Structure
from tsmeta.structure.trace import Identification
from tsmeta.support.errors import TsmetaError, check_amount, check_choice, check_count
from tsmeta.support.text import wrap

SCREENING_EPOCHS = 12
REVISIONS = 3


class ANFIS(Metamodel):
    """A first-order Sugeno fuzzy system, trained by hybrid learning.

    Parameters
    ----------
    structure : "identified", "given", Structure or list of labels
        "identified" is NeuroFuzzy training: an ADL finds lags, squares and products, which are kept if
        they do better on held-out data. "given" uses the inputs as they come, with any lags that are named.
    n_terms : int, list or dict, optional
        Terms per column; a list has one count per input, a dict names columns.
    membership : {"bell", "gaussian", "triangular", "trapezoidal"}
    placement : {"even", "cmeans"}
        Where the terms of a grid start: evenly over each column's range, or by fuzzy c-means.
    partition : {"auto", "grid", "cluster"}
        A rule per combination of terms, or per cluster. "auto" compares a few on held-out data; with
        `n_terms` it takes the full grid if that has at most 256 rules.
    n_rules : int, optional
        The number of clusters.
    premises : names, optional
        The columns that the IF parts may use. The THEN parts always use all.
    epochs : int, optional
        Left out, learning stops when the held-out error does.
    shrinkage : float, optional
        The pull of each rule toward one global linear model; 0 is plain least squares. Left out, it is
        chosen by leave-one-out cross-validation.
    step_size : float
        The premises' first step, in standard deviations.

    See `Metamodel` for the rest.

    Attributes
    ----------
    rules_ : list of Rule
        In the user's units, best supported first; the last is the ELSE rule.
    n_rules_ : int
    curve_ : Curve
        Training and held-out error per epoch.
    shrinkage_ : float
    identification_ : Identification or None
    validation_ : tuple of str
        What step 5 compared, and what it decided.
    """

    family = "anfis"
    _objectives = ("one_step", "free_run")
    _structure_words = ("identified", "given")
    _stored = {
        "curve_": Curve,
        "shrinkage_": float,
        "support_": tuple[float, ...],
        "identification_": Identification | None,
        "validation_": tuple[str, ...],
    }

    def __init__(
        self,
        *,
        structure: StructureLike = "identified",
        n_terms: Terms = None,
        membership: str = "bell",
        placement: str = "even",
        partition: str = "auto",
        n_rules: int | None = None,
        premises: Sequence[str] | None = None,
        epochs: int | None = None,
        shrinkage: float | None = None,
        step_size: float = 0.05,
        output_lags: Lags = None,
        input_lags: InputLags = None,
        max_lag: int | None = None,
        transform: str | None = None,
        horizon: int = 1,
        objective: str = "one_step",
        random_state: int | None = None,
    ) -> None:
        super().__init__(
            output_lags=output_lags,
            input_lags=input_lags,
            max_lag=max_lag,
            transform=transform,
            horizon=horizon,
            objective=objective,
            structure=structure,
            random_state=random_state,
        )
        self.n_terms = n_terms
        self.membership = membership
        self.placement = placement
        self.partition = partition
        self.n_rules = n_rules
        self.premises = premises
        self.epochs = epochs
        self.shrinkage = shrinkage
        self.step_size = step_size

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("membership", self.membership, SHAPES)
        check_choice("placement", self.placement, ["even", "cmeans"])
        check_choice("partition", self.partition, ["auto", "grid", "cluster"])
        check_terms(self.n_terms)
        check_count("n_rules", self.n_rules, optional=True)
        check_count("epochs", self.epochs, optional=True)
        check_amount("shrinkage", self.shrinkage, zero=True)
        check_amount("step_size", self.step_size or 0, zero=True)
        if self.partition == "grid" and self.n_rules is not None:
            raise TsmetaError('a grid takes its rule count from n_terms. Drop n_rules, or use partition="cluster".')

    def _fit(self, data: TrainingData, request: Request) -> Sequence[Member]:
        step = self.step_size or 0.0
        settings = Settings(self.membership, self.placement, self.epochs, self.shrinkage, step, data.seed)
        plain = derived = request.dense(0)
        self.identification_: Identification | None = None
        self.validation_: tuple[str, ...] = ()
        if request.exact is None and self.structure != "given":
            self.identification_ = identify_request(data.train, request)
            derived = _training_structure(data, request, self.identification_.structure)
        warmup = max(plain.warmup, derived.warmup)

        def best_for(structure: Structure) -> Candidate:
            return self._choose_layout(data, data.rows(structure), settings, warmup, must_judge=plain != derived)

        chosen = best_for(derived) if plain == derived else self._validate(data, plain, derived, best_for)
        rows, given = chosen.rows, data.validation(warmup)
        system, self.curve_, self.shrinkage_ = train(chosen, settings, None if given is None else rows.on(given).cut(1))
        if self.objective == "free_run" and not data.train.is_points:
            kept, held = data.hold_out(warmup)
            penalty = scaled_decay(np.ones(len(system.theta)))
            system = refine_free_run(system, rows.on(kept), rows.on(held), penalty)
        self.support_ = _support(system, rows)
        return [Member.of(rows, system)]

    def _choose_layout(
        self, data: TrainingData, rows: Rows, settings: Settings, warmup: int, *, must_judge: bool
    ) -> Candidate:
        runs = data.train
        premises = None if self.premises is None else as_names(self.premises)
        options: list[Layout] = layouts(
            rows, (runs.target, *runs.inputs, *runs.static), self.partition, self.n_terms, self.n_rules, premises
        )
        options[0].check()
        if len(options) == 1 and self.epochs and not must_judge:
            return Candidate(rows, options[0])
        is_small = data.is_few_points and data.validation_spans is None
        folds = data.folds(0, 10 if len(runs) <= 30 else 5) if is_small else [data.hold_out(warmup)]
        best = options[0]
        if len(options) > 1 and len(rows) > 30:  # on fewer, the choice among layouts would be luck
            screened = [judge(rows, layout, folds, settings, SCREENING_EPOCHS) for layout in options]
            least = min(candidate.error for candidate in screened)
            best = min((c.layout for c in screened if c.error <= 1.005 * least), key=lambda layout: layout.rules)
        return judge(rows, best, folds, settings, self.epochs or AUTOMATIC_EPOCHS)

    def _validate(
        self, data: TrainingData, plain: Structure, derived: Structure, best_for: Callable[[Structure], Candidate]
    ) -> Candidate:
        """Step 5: keep the derived structure only if it, or a revision, beats the plain one on held-out data."""
        candidate, bar = best_for(derived), best_for(plain)
        notes = [f"The plain structure ({plain}) has held-out RMSE {bar.error:.4g}."]
        for revision in range(REVISIONS + 1):
            notes.append(f"The {'revised' if revision else 'derived'} structure ({derived}) has {candidate.error:.4g}.")
            if candidate.error <= bar.error:
                self.validation_ = (*notes, "It is kept.")
                return candidate
            derived = _without_weakest(data, derived, plain)
            if revision == REVISIONS or set(derived.terms) <= set(plain.terms):
                break
            candidate = best_for(derived)
        self.validation_ = (*notes, "That is worse, so the model falls back to the plain structure.")
        return bar

    @property
    def rules_(self) -> list[Rule]:
        return read_rules(self.members_[0], self.support_)

    @property
    def n_rules_(self) -> int:
        return len(self.support_) - 1

    def rules(self, form: str = "text", digits: int = 10) -> str:
        """All terms and rules as "text", "markdown" or "latex": enough to compute a prediction by hand."""
        self._require_fitted()
        check_choice("form", form, ["text", "markdown", "latex"])
        check_count("digits", digits)
        return write_rules(self.rules_, self.structure_.response, form, digits)

    def _describe(self) -> list[str]:
        system, rules = cast(Sugeno, self.members_[0].regressor), self.rules_
        unsupported = sum(not rule.is_supported for rule in rules[:-1])
        return [
            wrap(str(self.structure_), "    "),
            f"{self.n_rules_} rule(s) of {system.shape} terms, {unsupported} unsupported; epoch {self.curve_.kept} of "
            f"{len(self.curve_.rmse)}; shrinkage {self.shrinkage_:.3g}",
            *([wrap(" ".join(self.validation_))] if self.validation_ else []),
            "",
            write_rules(rules, self.structure_.response, "text", 6, most=16),
        ]


def _training_structure(data: TrainingData, request: Request, linear: Structure) -> Structure:
    """Step 2: the ADL's terms. Static inputs stay, since an effect that is not linear can hide from it."""
    curved = curved_terms(data.train, request, linear) if request.is_open else []
    return linear.with_terms([*linear.terms, *request.named(), *request.static, *curved])


def _without_weakest(data: TrainingData, derived: Structure, plain: Structure) -> Structure:
    subsets = Subsets(data.train, derived, derived.warmup)
    fit = subsets.fit(subsets.independent(derived.terms))
    strength = dict(zip(fit.terms, np.abs(fit.t), strict=True))
    extra = [term for term in derived.terms if term not in plain.terms]
    weakest = min(extra, key=lambda term: strength.get(term, 0.0), default=None)
    return replace(derived, terms=tuple(term for term in derived.terms if term != weakest))


def _support(system: Sugeno, rows: Rows) -> tuple[float, ...]:
    total = np.zeros(len(system.table))
    for part in np.array_split(rows.index, 1 + len(rows) // 10_000):
        total += forward_pass(system.theta, system.meta, rows.matrix[part])[1].sum(axis=0)
    return (*total.tolist(), float(max(0.0, round(len(rows) - total.sum()))))
