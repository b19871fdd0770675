"""The lagged multilayer perceptron (Rosen, Saunders and Guharay)."""

from collections import Counter
from collections.abc import Sequence

from tsmeta.models.base import Metamodel, StructureLike
from tsmeta.models.member import Member
from tsmeta.models.mlp import free_run, one_step
from tsmeta.models.mlp.network import Network
from tsmeta.models.mlp.training import ALGORITHMS, ORDERS, Report, Settings, Workshop
from tsmeta.models.rows import TrainingData
from tsmeta.structure.identification import identify_request
from tsmeta.structure.request import InputLags, Lags, Request
from tsmeta.structure.terms import Structure
from tsmeta.support.errors import TsmetaError, check_amount, check_choice, check_count
from tsmeta.support.text import wrap


class LaggedMLP(Metamodel):
    """One sigmoid (tanh) hidden layer and a linear output, over lags and static inputs.

    Parameters
    ----------
    hidden : int, optional
        Hidden units.
    bypass : bool, optional
        A linear path beside the hidden layer; the paper has none. Left out, there is one, except in some
        networks of a free-run vote.
    algorithm : {"levenberg_marquardt", "conjugate_gradient"}
        The paper's is conjugate gradient. Both start with output weights set by regression.
    decay : float, optional
        Weight decay, relative to the variance of the errors.
    epochs : int, optional
        The most steps per stage of training. Early stopping may end it sooner.
    restarts : int, optional
        The number of networks to train from random starts.
    budget : float, optional
        Work for the automatic choices, in nominal seconds of one core. It is counted, not timed, so results
        are reproducible. By default 15 for free runs on 1,000 rows, rising to 137 on 100,000.

    Settings that are left out are chosen on validation data. See `Metamodel` for the rest.

    Attributes
    ----------
    hidden_ : int
        Hidden units of the leading network.
    training_ : Report
        Networks trained, why training stopped, and the validation curve.
    """

    family = "mlp"
    _objectives = ("one_step", "free_run")
    _stored = {"training_": Report}

    def __init__(
        self,
        *,
        output_lags: Lags = None,
        input_lags: InputLags = None,
        max_lag: int | None = None,
        hidden: int | None = None,
        bypass: bool | None = None,
        algorithm: str = "levenberg_marquardt",
        decay: float | None = None,
        epochs: int | None = None,
        restarts: int | None = None,
        budget: float | None = None,
        transform: str | None = None,
        horizon: int = 1,
        objective: str = "one_step",
        structure: StructureLike = None,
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
        self.hidden = hidden
        self.bypass = bypass
        self.algorithm = algorithm
        self.decay = decay
        self.epochs = epochs
        self.restarts = restarts
        self.budget = budget

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("algorithm", self.algorithm, ALGORITHMS)
        for name in ("hidden", "epochs", "restarts"):
            check_count(name, getattr(self, name), optional=True)
        check_amount("decay", self.decay, zero=True)
        check_amount("budget", self.budget)
        if self.bypass not in (None, True, False):
            raise TsmetaError(f"bypass must be true or false, not {self.bypass!r}.")

    def _fit(self, data: TrainingData, request: Request) -> Sequence[Member]:
        is_free = self.objective == "free_run" and not data.train.is_points
        size = min(max(len(data.train.frame), 500), 100_000) / 1_000
        budget = self.budget or (15 if is_free else 2.5) * size**0.48
        settings = Settings(self.hidden, self.decay, self.bypass, self.algorithm, self.epochs, self.restarts)
        structures = self._structures(data, request)
        shop = Workshop(data, settings, budget, structures[0].transform)
        if data.is_few_points and data.validation_spans is None:
            members, self.training_ = one_step.fit_few_points(shop, structures[0])
        elif not is_free:
            members, self.training_ = one_step.fit_one_step(shop, structures)
        else:
            if self.hidden and not request.is_open:
                fit = free_run.fit_fixed(shop, structures[0])
            else:
                linear = request.exact or identify_request(data.train, request).structure
                if structures[0].differenced and request.transform is None:
                    structures.insert(min(3, len(structures)), request.dense(min(4, request.max_lag), "level"))
                fit = free_run.fit_automatically(shop, structures, linear)
            members, self.training_ = fit.members, fit.report
            if fit.noise is not None:
                self._noise = fit.noise
        return members

    def _structures(self, data: TrainingData, request: Request) -> list[Structure]:
        """The identified lags, and then all lags up to ever higher orders."""
        sparse = self._flexible_structure(data.train, request)
        orders = sorted({min(order, request.max_lag) for order in ORDERS}) if request.is_open else []
        return list(dict.fromkeys([sparse, *(request.dense(order, sparse.transform) for order in orders)]))

    @property
    def hidden_(self) -> int:
        lead = self.members_[0].regressor
        return lead.hidden if isinstance(lead, Network) else 0

    def _describe(self) -> list[str]:
        networks = [(m, m.regressor) for m in self.members_ if isinstance(m.regressor, Network)]
        kinds = Counter((network.hidden, bool(network.meta[2]), str(m.structure)) for m, network in networks)
        lines = [f"The mean of the middle third of {len(networks)} networks:"] if len(networks) > 1 else []
        for (hidden, bypass, structure), count in kinds.most_common(4):
            what = f"{f'{count} x ' * (len(networks) > 1)}{hidden} tanh units{' and a linear bypass' * bypass}"
            lines.append(wrap(f"{what} on {structure}", "    "))
        if len(kinds) > 4:
            lines.append(f"and {len(kinds) - 4} other kind(s).")
        if len(networks) < len(self.members_):
            lines.append(
                f"The linear model has a weight of {self.members_[-1].weight:.2f}: the networks alone did worse."
            )
        report = self.training_
        lines.append(
            f"{self.n_parameters_:,} parameters; {report.trained} network(s) trained by "
            f"{self.algorithm.replace('_', ' ').replace('levenberg m', 'Levenberg-M')}; {report.stop_reason}."
        )
        if report.validation_rmse is not None:
            lines.append(
                f"Free-run validation RMSE {report.validation_rmse:.4g}; linear model {report.linear_rmse:.4g}."
            )
        return lines
