"""The two tests of Merkuryeva and Napalkova on the reconstructed planning department, and a dynamic case."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from common import BLUE, GREY, ORANGE, Report, rmse, table
from joblib import Parallel, delayed
from scipy import stats

import tsmeta

DESIGNS = 24
# The target, terms per input, the NFT structure, and the paper's errors without and with it.
TESTS = {
    "Test 1": ("lead_time_pharma", 4, ["u1", "u2", "u1^2", "u1*u2"], (1.388, 0.449)),
    "Test 1, terms identified": ("lead_time_pharma", 4, "identified", None),
    "Test 2": ("lead_time_personal_care", 3, "identified", (12.038, 2.644)),
}
SOLVERS = {"least squares": 0.0, "shrunk": None}


def mae(model, runs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)
        return float(np.abs(runs.y - model.predict(runs)).mean())


def pair(runs, name, shrinkage):
    target, terms, structure, _ = TESTS[name]
    settings = {
        "n_terms": terms,
        "membership": "triangular",
        "partition": "grid",
        "epochs": 100,
        "shrinkage": shrinkage,
    }
    return [tsmeta.ANFIS(structure=each, **settings).fit(runs.with_target(target)) for each in ("given", structure)]


def one_design(seed, fresh):
    runs = tsmeta.simulate_planning(17, seed=seed)
    return {
        (name, solver): [
            [mae(model, part.with_target(TESTS[name][0])) for model in pair(runs, name, shrinkage)]
            for part in (runs, fresh)
        ]
        for name in TESTS
        for solver, shrinkage in SOLVERS.items()
    }


def dynamic(seed):
    train, fresh = (
        tsmeta.simulate_planning_weekly(10, seed=seed),
        tsmeta.simulate_planning_weekly(10, seed=1_000 + seed),
    )
    models = [tsmeta.ANFIS(structure="given"), tsmeta.ANFIS(structure="given", output_lags=1), tsmeta.ANFIS()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)
        return [
            [rmse(fresh.y, m.fit(train).predict(fresh, warmup=20)), rmse(fresh.y, m.simulate(fresh, 20))]
            for m in models
        ]


def figures(report, fresh):
    runs = tsmeta.simulate_planning(17, seed=0)
    for name, numbers in (("Test 1", "4 and 5"), ("Test 2", "6 and 7")):
        (plain, nft), target = pair(runs, name, None), TESTS[name][0]
        if name == "Test 1":
            report.figure(
                tsmeta.plot(plain),
                "terms",
                "Figure 3. The trained triangular terms of Test 1 without NFT, first design.",
            )
        figure, (curves, fits) = plt.subplots(1, 2, figsize=(7.2, 3), layout="constrained")
        for model, label, colour in ((plain, "without NFT", BLUE), (nft, "with NFT", ORANGE)):
            curves.plot(np.arange(1, 101), model.curve_.mae, color=colour, label=f"{label}, {model.n_rules_} rules")
        for part, label, style in (
            (fresh, "fresh points", {"color": GREY, "s": 8}),
            (runs, "training points", {"color": ORANGE, "s": 22}),
        ):
            fits.scatter(part.frame[target], nft.predict(part.with_target(target)), label=label, **style)
        fits.axline((runs.frame[target].mean(),) * 2, slope=1, color="black", linewidth=0.6)
        curves.set(xlabel="epoch", ylabel="training error (min)", ylim=(0, None))
        fits.set(xlabel="lead time, simulation (min)", ylabel="lead time, ANFIS with NFT (min)")
        curves.legend(), fits.legend()
        caption = (
            f"Figures {numbers}. {name}, first design, shrunk. The curve jumps where the shrinkage is chosen again."
        )
        report.figure(figure, name.lower().replace(" ", "_"), caption)
    (report.folder / "rules_test_2.md").write_text(nft.rules("markdown", digits=6), encoding="utf-8")
    report.add("[The rules of that last model](rules_test_2.md) are listed in full.")


def main():
    warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)
    report = Report("neurofuzzy", "NeuroFuzzy training: the paper's tests")
    fresh = tsmeta.simulate_planning(80, replications=8, seed=1_000, jobs=-1)
    found = Parallel(-1)(delayed(one_design)(seed, fresh) for seed in range(DESIGNS))
    trained, held, findings = [], [], []
    for name, (*_, paper) in TESTS.items():
        trained += [[f"{name}, the paper", *paper]] if paper else []
        for solver in SOLVERS:
            errors = np.array([design[name, solver] for design in found])
            trained.append([f"{name}, {solver}", *(f"{error:.3f}" for error in np.median(errors[:, 0], axis=0))])
            (plain, nft), wins = errors[:, 1].T, int(np.sum(errors[:, 1, 1] < errors[:, 1, 0] - 1e-9))
            p = stats.wilcoxon(plain, nft).pvalue
            spread = ["{:.1f} ({:.1f}–{:.1f})".format(*np.quantile(each, [0.5, 0.25, 0.75])) for each in (plain, nft)]
            held.append([f"{name}, {solver}", *spread, f"{wins} of {DESIGNS}", f"{p:.2g}"])
            effect = (
                "makes no clear difference" if p >= 0.05 else "helps" if np.median(nft) < np.median(plain) else "hurts"
            )
            findings.append(
                f"- {name}, {solver}: NFT {effect} (ratio of medians {np.median(nft) / np.median(plain):.2f})."
            )
    report.add(
        f"17 points, triangular terms, 100 epochs, {DESIGNS} independent designs. Test 1 has 4 terms per "
        "input: 16 rules, and "
        "256 with the paper's `u1^2` and `u1*u2`. Test 2 has 3 terms; the paper does not list its derived "
        "terms, so they are "
        "identified, and dropped again where step 5 finds them worse. Errors are mean absolute errors in minutes. Our "
        "department is a reconstruction, so the paper's figures stand beside ours but are on another scale.",
        "## Training error: the paper's Table 1",
        table(trained, ["Median over designs", "Without NFT", "With NFT"]),
        "With 17 points and at least 27 consequent parameters, least squares can pass through every point "
        "with or without NFT. "
        "A training error therefore says nothing for or against the paper's claim. Of the many exact fits, "
        '"least squares" takes the one nearest to a single linear model, which is itself a mild shrinkage.',
        "## Held-out error",
        table(
            held, ["Median (quartiles) on 80 fresh points", "Without NFT", "With NFT", "NFT better in", "Wilcoxon p"]
        ),
        "What this shows about the claim that NFT lowers the error:",
        "\n".join(findings),
    )
    figures(report, fresh)
    errors = np.array(Parallel(-1)(delayed(dynamic)(seed) for seed in range(20)))
    labels = [
        "Without NFT: the current inputs",
        "Without NFT, and last week's backlog added",
        "With NFT: identified lags",
    ]
    report.add(
        "## A dynamic case: the weekly backlog",
        table(
            [[label, *(f"{e:.2f}" for e in np.median(errors[:, place], axis=0))] for place, label in enumerate(labels)],
            ["Median test RMSE (jobs)", "One step", "Free run"],
        ),
        "20 independent sets of 10 training and 10 test runs. In free run, NFT beats the first row in "
        f"{np.sum(errors[:, 2, 1] < errors[:, 0, 1])} "
        f"of them, and the second in {np.sum(errors[:, 2, 1] < errors[:, 1, 1])} "
        f"(Wilcoxon p = {stats.wilcoxon(errors[:, 2, 1], errors[:, 1, 1]).pvalue:.2g}). The second row is what an "
        "analyst who guesses the lag gets without identification.",
    )
    report.write()


if __name__ == "__main__":
    main()
