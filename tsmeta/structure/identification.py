"""ADL identification: step 1 of NeuroFuzzy training (Merkuryeva and Napalkova)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from tsmeta.data.runs import Runs, require_fittable, require_one_target
from tsmeta.structure import diagnostics
from tsmeta.structure.crossing import Crossing, largest_correlation
from tsmeta.structure.delays import with_delays
from tsmeta.structure.request import InputLags, Lags, Request, require_rows
from tsmeta.structure.subsets import Fit, Subsets
from tsmeta.structure.trace import Change, Identification, IdentificationStage
from tsmeta.structure.transforms import choose_transform
from tsmeta.structure.variables import Term, input_terms, input_values, second_order
from tsmeta.support.errors import check_choice

ALPHA = 0.01  # of each residual test, and of the scan for missed lags as a whole
MOST_DERIVED = 250  # squares and products; beyond this only squares are tried
FOLLOWS = "residuals follow"
PASSED = f"the residuals pass Ljung-Box and Breusch-Godfrey at the {ALPHA:.0%} level"


def identify(
    runs: Runs,
    *,
    output_lags: Lags = None,
    input_lags: InputLags = None,
    max_lag: int | None = None,
    transform: str | None = None,
    horizon: int = 1,
    static_terms: str = "select",
) -> Identification:
    """Find the transform, lags, squares and products that a linear model of these runs needs.

    Lags that are named are kept; the rest is chosen.

    Parameters
    ----------
    runs : Runs
        With one target.
    output_lags : int or list, optional
        3 means lags 1..3 of every target, and 0 none. Left out, lags are chosen from the training data.
    input_lags : int, list or dict, optional
        2 means lags 0..2; a dict gives them per input.
    max_lag : int, optional
        Bounds the automatic search, and so the warm-up. By default it tries all lags up to 20, as the data allow,
        and dead times up to a third of a run.
    transform : {"level", "difference", "log_difference"}, optional
        Left out, it is chosen from the data, except that naming `output_lags` means levels.
    horizon : int
        Predict directly this many steps beyond the last known value of the target.
    static_terms : {"select", "linear"}
        "select" chooses among static inputs, their squares and products; "linear" keeps every static
        input and adds nothing.

    Returns
    -------
    Identification
        Its `structure`, and a trace of every test and decision.
    """
    require_fittable(runs)
    require_one_target(runs, "identify", "For the joint model, fit an ADL and read its identification_")
    runs = runs.as_training()
    request = Request.make(
        runs, output_lags=output_lags, input_lags=input_lags, max_lag=max_lag, transform=transform, horizon=horizon
    )
    request = request.without_logarithms() if static_terms == "linear" else request
    runs = runs.for_output(request.target)
    return identify_request(runs, with_delays(runs, request), static_terms)


def identify_request(runs: Runs, request: Request, static_terms: str = "select") -> Identification:
    """`identify`, for arguments that are already checked."""
    check_choice("static_terms", static_terms, ["select", "linear"])
    require_rows(runs, request.warmup_bound(), len(request.named()) + 3)
    transform, reason = choose_transform(runs, request)
    search = _Search(runs, request, transform, select_static=static_terms == "select")
    search.fit_static_regression()
    if request.delayed(0, transform):
        search.add_dead_times()
    stop_reason = search.add_lags_until_white()
    if search.open_lags:
        search.scan_for_missed_lags()
    search.prune()
    if search.select_static and request.static:
        search.select_squares_and_products()
    search.record("Final model")
    if (followed := search.test_against_inputs()) is not None:
        stop_reason = "the residuals are serially uncorrelated" if stop_reason == PASSED else stop_reason
        stop_reason += f"; but the {FOLLOWS} {followed}, so a lag or a nonlinear effect of that input is missing"
    elif search.open_lags and stop_reason == PASSED and not search.is_white():
        stop_reason += "; after pruning a little correlation is back, so prefer the robust standard errors"
    structure = search.empty.with_terms(search.fit.terms)
    return Identification(structure, tuple(search.stages), reason, stop_reason, search.subsets.rows)


class _Search:
    """The current regression and the trace so far; each method is one step of the procedure."""

    def __init__(self, runs: Runs, request: Request, transform: str, *, select_static: bool) -> None:
        self.runs, self.request, self.select_static = runs, request, select_static
        self.empty = request.empty(transform)
        self.open_lags = request.free(request.max_lag, transform)
        self.protected = {*request.named(), *(() if select_static else request.static)}
        candidates = request.dense(request.max_lag, transform)
        self.warmup = candidates.warmup
        self.subsets = Subsets(runs, candidates, self.warmup)
        self.fit = self.subsets.fit([])
        self.stages: list[IdentificationStage] = []
        self.changes: list[Change] = []

    def note(self, action: str, terms: Sequence[Term], reason: str) -> None:
        if terms:
            self.changes.append(Change(action, tuple(map(self.empty.label, terms)), reason))

    def refit(self, terms: Sequence[Term]) -> Fit:
        return self.subsets.fit(self.subsets.independent(dict.fromkeys(terms)))

    def fit_static_regression(self) -> None:
        terms = [*self.request.named(), *self.request.free(0, self.empty.transform), *self.request.static]
        self.fit = self.refit(terms)
        lost = [term for term in terms if term not in self.fit.terms]
        self.note("drop", lost, "constant, a combination of other columns, or one more than the rows can carry")
        self.record("Regression on the named lags" if self.request.named() else "Static regression")

    def add_dead_times(self) -> None:
        wider = self.refit([*self.fit.terms, *self.request.delayed(0, self.empty.transform)])
        self.note("add", wider.terms[len(self.fit.terms) :], "cross-correlation points to a delay")
        self.fit = wider
        self.record("Dead times")

    def add_lags_until_white(self) -> str:
        """Add lags of the target and the inputs while the residuals are correlated; say why it stopped."""
        if self.runs.is_points:
            return "points have no lags, and every remaining term is significant or part of one that is"
        if not self.open_lags:
            return "all lags were named"
        order = 0
        while True:
            if self.fit.is_exact:
                return "the fit is exact"
            if self.is_white():
                return PASSED
            if order >= self.request.max_lag:
                return f"the search reached max_lag = {self.request.max_lag} with correlated residuals"
            length = self.read_lag_length()
            for more in dict.fromkeys((length, 1)):
                wider = self.refit([*self.fit.terms, *self.request.free(order + more, self.empty.transform)])
                if wider.df >= len(wider.terms) and wider.bic < self.fit.bic:
                    break
            else:
                return (
                    "more lags no longer lower BIC, although the residuals fail the tests. Volatility clustering, "
                    "a nonlinearity or a very long record does that: prefer the robust standard errors"
                )
            order += more
            added = [term for term in wider.terms if term not in self.fit.terms]
            self.note("add", added, f"the residuals are correlated, and their PACF points to {length} lag(s)")
            self.fit = wider
            self.record(f"Lags up to {min(order, self.request.max_lag)}")

    def is_white(self) -> bool:
        tests = self.stages[-1].tests
        # Durbin-Watson is biased toward 2 once the target's past is in the model, so it then decides nothing.
        deciding = ["Ljung-Box", "Breusch-Godfrey"] + ([] if self.target_lags() else ["Durbin-Watson"])
        return self.fit.is_exact or all(name in tests and tests[name].p_value >= ALPHA for name in deciding)

    def read_lag_length(self) -> int:
        """Where the PACF first cuts off; if it starts later, its first spike."""
        spikes = np.abs(self.stages[-1].pacf) > stats.norm.isf(ALPHA / 2) / np.sqrt(self.subsets.rows)
        if not spikes.any():
            return 1
        return int(np.append(spikes, False).argmin() if spikes[0] else spikes.argmax() + 1)

    def scan_for_missed_lags(self) -> None:
        """White residuals can hide a delayed white input, so try every lag that is still outside."""
        self.add_while_significant(self.open_lags, "missed by the residual tests")

    def add_while_significant(self, candidates: Sequence[Term], why: str) -> None:
        while self.fit.df > 2 and not self.fit.is_exact:
            outside = [term for term in candidates if term not in self.fit.terms]
            if not outside:
                return
            best, t = self.subsets.strongest(self.fit, outside)
            needed = stats.t.isf(ALPHA / 2 / len(candidates), self.fit.df - 1)
            if t <= needed:
                return
            self.note("add", [best], f"{why}: |t| = {t:.3g} > {needed:.3g}, the bar for {len(candidates)} tries")
            self.fit = self.subsets.fit([*self.fit.terms, best])

    def prune(self, *, static: bool = False) -> None:
        """Drop the weakest term until all are significant. A term stays while a product contains it."""
        while True:
            parents = {(variable,) for term in self.fit.terms if len(term) > 1 for variable in term}
            waiting = () if static else self.request.static
            strength = {
                term: abs(t)
                for term, t in zip(self.fit.terms, self.fit.t, strict=True)
                if term not in self.protected and term not in parents and term not in waiting
            }
            # The stricter of a 5% test and BIC.
            needed = max(stats.t.isf(0.025, self.fit.df), np.sqrt(np.log(self.fit.rows)))
            if not strength or min(strength.values()) >= needed:
                return
            weakest = min(strength, key=lambda term: strength[term])
            smaller = self.subsets.fit([term for term in self.fit.terms if term != weakest])
            cost = max(0.0, smaller.unexplained - self.fit.unexplained)
            self.note("drop", [weakest], f"|t| = {strength[weakest]:.2f} < {needed:.2f}; R^2 falls by {cost:.2g}")
            self.fit = smaller

    def select_squares_and_products(self) -> None:
        """Among static inputs, and between them and the input lags that were chosen: a gain that they set."""
        static = [term for term in self.request.static if term in self.fit.terms]
        derived = second_order(static)
        gains = [term for term in self.fit.terms if term in self.open_lags and not self.empty.is_fed_back(term)]
        derived += [(*factor, *term) for factor in static for term in gains]
        if len(derived) > MOST_DERIVED:
            derived = [term for term in derived if term[0] == term[1]]
        candidates = replace(self.empty, terms=(*self.fit.terms, *derived))
        self.subsets = Subsets(self.runs, candidates, self.warmup)
        self.fit = self.subsets.fit(self.fit.terms)
        full = self.refit(candidates.terms)
        if self.runs.is_points and full.df >= 3:
            self.note("add", full.terms[len(self.fit.terms) :], "the full quadratic, to be pruned")
            self.fit = full
            self.record("Quadratic regression")
        else:
            self.add_while_significant(derived, "a square or product")
        self.prune(static=True)

    def test_against_inputs(self) -> str | None:
        """Add the test to the last stage. If it fails, the lag that the residuals follow most."""
        series = [term[0] for name in self.runs.inputs for term in input_terms(self.runs, name, [0])]
        if not (series and self.stages[-1].tests):
            return None
        crossing = Crossing(self.runs, self.subsets, self.fit)
        z = np.abs([crossing.z(input_values(self.runs, variable)) for variable in series])
        self.stages[-1].tests["Input CCF"] = test = largest_correlation(z)
        place, lag = np.unravel_index(z.argmax(), z.shape)
        return str(replace(series[place], lag=int(lag))) if test.p_value < ALPHA else None

    def target_lags(self) -> int:
        return sum(map(self.empty.is_fed_back, self.fit.terms))

    def record(self, title: str) -> None:
        tests, correlations = {}, np.empty(0)
        run = self.subsets.run
        lags = diagnostics.portmanteau_lags(run, self.target_lags())
        if lags and not self.fit.is_exact:
            residuals, columns = self.subsets.residuals(self.fit), self.subsets.columns(self.fit.terms)
            correlations = diagnostics.acf(residuals, run, min(max(lags, self.request.max_lag), len(run) - 1))
            tests["Durbin-Watson"] = diagnostics.durbin_watson(residuals, run, columns)
            for index, term in enumerate(self.fit.terms):
                if self.empty.is_fed_back(term) and term[0].lag == 1:
                    variance = self.fit.covariance[index, index] * self.subsets.scales([term])[0] ** 2
                    tests["Durbin's h"] = diagnostics.durbin_h(residuals, run, variance)
            tests["Ljung-Box"] = diagnostics.ljung_box(residuals, run, lags, self.target_lags())
            tests["Breusch-Godfrey"] = diagnostics.breusch_godfrey(residuals, run, columns, min(4, lags))
        self.stages.append(
            IdentificationStage(
                title=title,
                changes=tuple(self.changes),
                terms=tuple(self.empty.with_terms(self.fit.terms).labels),
                r2=1 - self.fit.unexplained,
                f=self.fit.f,
                bic=self.fit.bic if self.fit.terms else 0.0,
                tests=tests,
                acf=tuple(correlations.tolist()),
                pacf=tuple(diagnostics.pacf(correlations).tolist()),
            )
        )
        self.changes = []
