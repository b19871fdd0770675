"""The paper's S_d beside maximin and discrepancy, on one input series with two lags."""

import matplotlib.pyplot as plt
import pandas as pd
from common import BLUE, Report, table

import tsmeta

SERIES, RUNS, SEEDS = [tsmeta.Factor("x", 0, 1, lags=1)], 12, 40
CHOICES = {
    "one at random": {"candidates": 1},
    **{name: {"criterion": name} for name in ("s_d", "maximin", "discrepancy")},
}


def main():
    report, rows = Report("design_criteria", "Choosing among Latin hypercubes"), []
    figure, axes = plt.subplots(1, 4, figsize=(7.2, 2.2), layout="constrained", sharey=True)
    for each, (name, settings) in zip(axes, CHOICES.items(), strict=True):
        designs = [tsmeta.latin_hypercube(SERIES, RUNS, random_state=seed, **settings) for seed in range(SEEDS)]
        scores = pd.DataFrame([design.scores for design in designs])
        rows.append([name, *(f"{scores[key].mean():.4f}" for key in ("s_d", "maximin", "discrepancy"))])
        middling = designs[scores["maximin"].argsort().iloc[SEEDS // 2]].frame
        each.scatter(middling["x[t]"], middling["x[t-1]"], color=BLUE, s=16)
        each.set(title=name, xlabel="x[t]", xlim=(0, 1), ylim=(0, 1), aspect=1)
    axes[0].set_ylabel("x[t-1]")
    report.add(
        table(rows, ["Chosen by", "S_d (less is better)", "Least distance (more)", "Discrepancy (less)"]),
        f"Means over {SEEDS} designs of {RUNS} runs, each the best of 1,000. S_d takes distances lag by "
        "lag, so it cannot see how "
        "the lags are paired: by the other two measures, its designs are about as good as random ones.",
    )
    report.figure(figure, "designs", "For each criterion, the design with the median least distance.")
    report.write()


if __name__ == "__main__":
    main()
