"""The extension that Rosen et al. leave open: varied market settings, and one figure of merit from two outputs."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import BLUE, RED, Report

import tsmeta
from tsmeta import Attribute, Factor, ValueFunction

STEPS, REPLICATIONS = 250, 30
SETTINGS = [
    Factor("traders", 200, 2_000, integer=True),
    Factor("update_probability", 0.005, 0.1),
    Factor("depth", 5, 20),
]
PRICE, RISK, VOLUME = (
    Attribute("price", 60, 140, midpoint=90),
    Attribute("price", 12, 0, "std"),
    Attribute("volume", 0, 500, midpoint=120),
)
# Example preferences, made up for this study.
DECISION_MAKERS = {
    "investor": ValueFunction.from_swings([PRICE, RISK, VOLUME], {"price": 100, "std(price)": 50, "volume": 10}),
    "exchange": ValueFunction.from_corners([RISK, VOLUME], {"std(price)": 0.15, "volume": 0.55}),
}


def experiment(scenarios, seed):
    """Each scenario has its own settings and news, which its replications share."""
    settings = tsmeta.latin_hypercube(SETTINGS, scenarios, random_state=seed).frame
    news = np.random.default_rng(seed).normal(0, 0.001, (scenarios, STEPS))
    design = settings.join(pd.DataFrame(news, columns=[f"news[t-{lag}]" for lag in range(STEPS)]))
    return tsmeta.run_design(tsmeta.trading_market, design, replications=REPLICATIONS, seed=seed)


def main():
    warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)
    report = Report("figure_of_merit", "A figure of merit over varied markets")
    seen, unseen = experiment(50, 0), experiment(20, 1)
    train, test = ({name: value.apply(runs) for name, value in DECISION_MAKERS.items()} for runs in (seen, unseen))
    result = tsmeta.compare(train, test=list(test.values()), jobs=-1)
    report.add(
        "The number of traders, the update probability and the depth vary by a Latin hypercube: 50 "
        "settings to train on and 20 "
        f"unseen ones to test on, each with its own news and {REPLICATIONS} replications of {STEPS} steps. "
        "Means and standard deviations "
        "across replications are combined into a figure of merit for two example decision makers, whose "
        "preferences are made up.",
        *(f"The {name}:\n\n```\n{value}\n```" for name, value in DECISION_MAKERS.items()),
        result.to_markdown().partition("**Mean ranks")[0].strip(),
    )
    figure, axes = plt.subplots(2, 2, figsize=(7.2, 4.2), layout="constrained", sharex=True)
    for row, name in zip(axes, DECISION_MAKERS, strict=True):
        rows = result.predictions.query("study == @name")
        for each, (number, run) in zip(row, rows.groupby("stretch"), strict=False):
            each.plot(run["step"], run["simulation"], color="black", linewidth=0.9, label="simulation")
            for model, colour in (("adl", BLUE), ("mlp_free_run", RED)):
                each.plot(run["step"], run[f"free_run/{model}"], color=colour, linewidth=0.7, label=model)
            each.set(title=f"{name}, unseen setting {number}", ylabel="figure of merit")
    figure.supxlabel("steps after the warm-up", fontsize=9)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    report.figure(figure, "free_runs", "Free runs at the first two unseen settings.")
    report.write()


if __name__ == "__main__":
    main()
