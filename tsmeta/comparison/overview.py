"""The statistics of the overview: the spread over repeats, and one score for each model over all studies."""

import pandas as pd

from tsmeta.comparison.findings import NAIVE, NOT_APPLICABLE
from tsmeta.comparison.relative import BEST_RATIO, WORST_RATIO, by_study, geometric_means, tests_across
from tsmeta.comparison.significance import verdicts


def spread_over_repeats(results: pd.DataFrame, mode: str) -> pd.Series:
    """By model, the sample standard deviation of the test RMSE. `results` are those of one study and target."""
    rows = results[(results["split"] == "test") & (results["mode"] == mode) & (results["metric"] == "rmse")]
    return rows.groupby("model")["value"].std()


def relative_scores(errors: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each model's RMSE over the naive one, as a geometric mean over the studies; and the tests of these means.

    `errors` has a row of the summary for each study, target and model. A model that does not apply to some study gets
    no mean. The scores say of each model whether any of its ratios was clipped, or stands for a failure.
    """
    naive = errors[errors["model"] == NAIVE].set_index(["study", "target"])["mean"]
    errors = errors.join(naive[naive > 0].rename("naive"), on=["study", "target"], how="inner")
    absent = errors.loc[errors["status"] == NOT_APPLICABLE, "model"]
    errors = errors[~errors["model"].isin(absent)]
    errors = errors.assign(ratio=errors["mean"] / errors["naive"])
    if len(naive) == 1 or errors.empty:  # with nothing to average, nothing needs clipping
        scores = errors.set_index("model")["ratio"].to_frame("mean")
        return scores.assign(verdict="", is_clipped=False), tests_across(pd.DataFrame())
    ratios = by_study(errors)
    tests = tests_across(ratios)
    scores = geometric_means(ratios).to_frame("mean")
    scores["verdict"] = verdicts(tests, scores["mean"])
    scores["is_clipped"] = ~errors["ratio"].between(BEST_RATIO, WORST_RATIO).groupby(errors["model"]).all()
    return scores, tests
