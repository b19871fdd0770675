"""A paragraph on the method, for a paper, from the manifest."""

from collections.abc import Sequence

from tsmeta.comparison.findings import NAIVE
from tsmeta.comparison.significance import SIGN_FLIP
from tsmeta.report.labels import in_order
from tsmeta.report.study_view import StudyView
from tsmeta.support.text import listed
from tsmeta.uncertainty.path_scores import LEVEL

_FAMILIES = {
    "ADL": "autoregressive distributed lag (ADL) regression",
    "ANFIS": "an adaptive neuro-fuzzy inference system (ANFIS; Jang 1993)",
    "LaggedMLP": "a multilayer perceptron (MLP) on lagged values",
    "CurveKriging": "Gaussian processes on the principal components of whole curves",
    "PolynomialNARX": "a polynomial NARX model (Chen, Billings and Luo 1989)",
    "BoostedTrees": "gradient-boosted trees",
    "LSTM": "a long short-term memory network (LSTM)",
    "StateSpace": "a neural state-space model",
    "Generative": "an autoregressive mixture density network (Bishop 1994)",
    "Auto": "an ensemble of families with weights from cross-validation (stacking; Breiman 1996)",
}
_BASELINES = {
    "response_surface": "a quadratic response surface",
    "splines": "splines",
    "rbf": "radial basis functions",
    "kriging": "kriging",
}
_MODES = {
    "scenario": "from the scenario alone, with no measured output",
    "free_run": "in free runs after a measured warm-up",
    "one_step": "one step ahead",
    "static": "at design points",
}
_TESTS = {
    SIGN_FLIP: "a sign-flip test of equal mean squared error, adjusted for all pairs by the step-down method of "
    "Westfall and Young (1993)",
    "Diebold-Mariano": "the test of Diebold and Mariano (1995) with Holm's adjustment, where the data is one series",
    "paired t": "a paired t test with Holm's adjustment",
}


def method_paragraph(studies: Sequence[StudyView]) -> str:
    found, labels = studies[0].found, studies[0].labels
    versions, protocol, models = (found.manifest[key] for key in ("versions", "protocol", "models"))
    kinds = [
        _FAMILIES.get(model["class"]) or _BASELINES.get(name, labels.model(name)) for name, model in models.items()
    ]
    modes = [_MODES.get(mode, f"{mode.partition('_')[0]} steps ahead") for mode in in_order(found.summary["mode"])]
    repeats = f" Each score is the mean of {protocol['repeats']} repeats with other seeds." * (protocol["repeats"] > 1)
    elsewhere = [labels.model(name) for name, model in models.items() if model["class"] == "Predictions"]
    unchecked = f" For {listed(elsewhere)}, which ran elsewhere, the software did not check this." if elsewhere else ""
    sentences = [
        f"The comparison was made with tsmeta {versions['tsmeta']} on Python {versions['python']}, from the seed "
        f"{protocol['seed']}. It covers {listed(dict.fromkeys(kinds))}, beside a naive forecast"
        f"{f' ({labels.model(NAIVE)})' * (NAIVE in labels.own)}.",
        "All models had the same training, validation and test data, as the note under each table gives them, and "
        f"chose their structure and hyperparameters without the test data.{unchecked}",
        f"They were scored on the same rows: {'; '.join(modes[:-1])}{'; and ' * bool(modes[1:])}{modes[-1]}.{repeats}",
    ]
    units = [study.record["units"] for study in studies if "units" in study.record]
    if units:
        resampled = listed(dict.fromkeys("blocks of time" if name == "rows" else name for name in units))
        sentences.append(
            f"The 95% confidence intervals are studentised bootstrap intervals over the test {resampled}, on a "
            "logarithmic scale for errors and on Fisher's for r."
        )
        sentences += ["Replications of a scenario count as one observation."] * ("scenarios" in units)
    if made := [_TESTS[name] for name in found.significance["test"].unique() if name in _TESTS]:
        sentences.append(
            f"Models were compared in pairs by {', or by '.join(made)}. A model is counted among the best unless "
            "some other is significantly better at the 5% level. These tests and intervals concern the fitted models "
            "on new data, not a new training set."
        )
        if scores := [studies[0].title_of(name) for name in studies[0].asked]:
            sentences.append(f"The same was done, separately, for {listed(scores)}.")
    if (found.summary["metric"] == "coverage").any():
        sentences.append(f"The {LEVEL:.0%} prediction intervals are quantiles of each model's random paths.")
    if (found.summary["metric"] == "crps_ratio").any():
        sentences.append(
            "Random paths were scored by the continuous ranked probability score (CRPS) and the energy score (Gneiting "
            "and Raftery 2007), with fair estimators (Ferro 2014), relative to the simulator's own replications."
        )
    return " ".join(sentences)
