"""The case study of Rosen, Saunders and Guharay as published, on the reconstructed market."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from common import GREEN, Report, rmse, table
from joblib import Parallel, delayed

import tsmeta

SEEDS = 5
SPLITS = ("training", "validation", "test")
FACTS = {
    **{f"clustering_{lag}": f"ACF of abs(r), lag {lag}" for lag in (1, 5, 20)},
    "excess_kurtosis": "Excess kurtosis",
    "return_autocorrelation": "ACF of r, lag 1",
}


def published_network(seed):
    return tsmeta.LaggedMLP(
        output_lags=10, input_lags=[0, 1], hidden=10, bypass=False, algorithm="conjugate_gradient", random_state=seed
    )


def stylised_facts():
    models = {
        "The paper's MLP": published_network(0),
        "ADL": tsmeta.ADL(),
        "ANFIS": tsmeta.ANFIS(),
        "MLP, trained on free runs": tsmeta.LaggedMLP(objective="free_run"),
        "`StateSpace`": tsmeta.StateSpace(),
        "`Generative`": tsmeta.Generative(),
    }
    summary = tsmeta.compare("trading", models, modes=["scenario"], jobs=-1).summary
    means = summary[summary["split"] == "test"].set_index(["model", "metric"])["mean"]
    sources = {"The simulator": ("ADL", "simulator")} | {name: (name, "mean") for name in models}
    rows = []
    for label, (model, end) in sources.items():
        values = [means.get((model, f"{fact}_{end}"), np.nan) for fact in FACTS]
        rows.append([label, *("–" if np.isnan(value) else f"{value:z.2f}" for value in values)])
    return table(rows, ["", *FACTS.values()])


def case(shared_news, seed):
    """The runs, their parts, the fitted network, and a row of scores for it and for the naive forecast."""
    warnings.simplefilter("ignore")
    runs = tsmeta.simulate_trading(shared_news=shared_news, seed=seed)
    parts = runs.split(random_state=seed)
    model = published_network(seed).fit(*parts[:2])
    test = parts[2]
    held = test.frame.groupby("rep")["price"].transform(lambda price: price.iloc[9]).where(test.frame["step"] >= 10)

    def naive(part):
        return part.frame.groupby("rep")["price"].shift().where(part.frame["step"] >= 10)

    scores = []
    for predict, free_run in ((model.predict, model.simulate(test)), (naive, held)):
        errors = [rmse(part.y, predict(part)) ** 2 for part in (parts[0], test)]
        skill = 1 - errors[1] / rmse(test.y, naive(test)) ** 2
        scores.append(
            [*(predict(part).corr(part.frame["price"]) for part in parts), *errors, skill, rmse(test.y, free_run)]
        )
    return runs, parts, model, scores


def figures(report, runs, parts, model):
    report.figure(tsmeta.plot(runs), "replications", "Figure 3. The 30 replications, with separate news; seed 0.")
    figure, axes = plt.subplots(1, 3, figsize=(7.2, 2.6), layout="constrained", sharex=True, sharey=True)
    for each, name, part in zip(axes, SPLITS, parts, strict=True):
        predicted = model.predict(part)
        each.scatter(part.y, predicted, s=2, color=GREEN, linewidths=0)
        each.axline((100, 100), slope=1, color="black", linewidth=0.5)
        each.set(title=f"{name}: r = {predicted.corr(part.frame['price']):.5f}", xlabel="price, simulation")
    axes[0].set_ylabel("price, metamodel")
    report.figure(figure, "fit", "Figures 4 to 6. One step ahead.")
    run = parts[2].select([0])
    figure, axes = plt.subplots(2, figsize=(7.2, 4), layout="constrained", sharex=True)
    for each, title, path in zip(
        axes, ("one step ahead, as in the paper", "free run"), (model.predict(run), model.simulate(run)), strict=True
    ):
        each.plot(run.frame["step"], run.y, color="black", label="simulation")
        each.plot(run.frame["step"], path, color=GREEN, linewidth=0.8, label="metamodel")
        each.set(title=title, ylabel="price")
    axes[0].legend(), axes[1].set_xlabel("step")
    report.figure(figure, "series", "Figure 7. The first test run. The free run sees no prices after its warm-up.")


def main():
    warnings.simplefilter("ignore")
    report = Report("trading_paper", "The trading case study, as published")
    rows, notes = [["The paper", "0.99857", "0.99807", "0.99643", "0.4119", "–", "–", "–"]], []
    for shared, label in ((True, "Shared news"), (False, "Separate news")):
        cases = Parallel(-1)(delayed(case)(shared, seed) for seed in range(SEEDS))
        scores = np.array([each[3] for each in cases])
        for name, row in zip(("MLP", "naive"), np.median(scores, axis=0), strict=True):
            rows.append(
                [
                    f"{label}, {name}",
                    *(f"{r:.5f}" for r in row[:3]),
                    *(f"{value:.3f}" for value in row[3:6]),
                    f"{row[6]:.1f}",
                ]
            )
        notes.append(
            f"{label}: the MLP's test r is at least {scores[:, 0, 2].min():.5f} and its skill at least "
            f"{scores[:, 0, 5].min():.2f}; "
            f"naive passes the paper's test r in {np.sum(scores[:, 1, 2] >= 0.99643)} of {SEEDS} seeds."
        )
    report.add(
        "## Inputs: the paper's Table 1",
        table([["News", "t, t-1"], ["Price", "t-1 to t-10"]], ["Series", "Times"]),
        "Price levels, 10 sigmoid units (the paper gives no number), no skip connection, conjugate gradient, 21 / "
        "5 / 4 runs of 1,000 steps. "
        "The paper does not say whether its replications share one news series, so both are shown. With "
        "shared news the test runs "
        "hold no new inputs. The paper's data is not public: its MSE depends on its market's volatility, "
        "and cannot be matched.",
        "## Scores",
        table(
            rows,
            [
                f"Median of {SEEDS} seeds",
                "r train",
                "r valid.",
                "r test",
                "MSE train",
                "MSE test",
                "Skill",
                "Free-run RMSE",
            ],
        ),
        " ".join(notes) + " An r of this size is therefore no evidence for a model of a price; the skill is.",
        "## Stylised facts",
        stylised_facts(),
        "r is the log return, and ACF its autocorrelation. Volatility clustering shows as a lasting autocorrelation of "
        "abs(r). Each figure is a mean over the simulator's 40 test runs, or over a model's 100 random paths for the "
        "news of each, from the scenario alone; one seed. A dash: the model or some of its paths diverged, or fell to "
        "a price of 0. `tsmeta compare trading` writes this table for any models, with intervals.",
    )
    figures(report, *cases[0][:3])
    report.write()


if __name__ == "__main__":
    main()
