"""How often the interval of `risk` holds the simulator's own probability, on random tasks of the suite."""

import warnings

import numpy as np
from common import Report, table
from joblib import Parallel, delayed

import tsmeta

TASKS = ("market", "clinic", "inventory", "epidemic", "ants")  # the department is too slow for so many replications
SIZES = (20, 80)
SCENARIOS, REPLICATIONS = 12, 250
PILOT = 50  # of the replications, which set the levels
QUANTILES = (0.5, 0.9)


def peaks_of(task, scenario):
    whole = [factor.name for factor in task.factors if factor.integer and not factor.levels]
    inputs = scenario | {name: int(scenario[name]) for name in whole}
    return np.array([np.max(task.simulator(**inputs, seed=seed)[task.targets[0]]) for seed in range(REPLICATIONS)])


def measured(name):
    """For each size: the intervals' coverage, their width, and the absolute error of the probability."""
    warnings.simplefilter("ignore")
    task = tsmeta.benchmark_task(name)
    test = tsmeta.benchmark(name)[1]
    models = {size: tsmeta.Generative().fit(tsmeta.benchmark(name, size)[0]) for size in SIZES}
    found = {size: [] for size in SIZES}
    for place in range(SCENARIOS):
        rows = test.select([10 * place]).frame
        scenario = {each: rows[each].iloc[0] for each in test.static} | {
            each: rows[each].to_numpy() for each in test.inputs
        }
        peaks = peaks_of(task, scenario)
        for level in np.quantile(peaks[:PILOT], QUANTILES):
            true = np.mean(peaks[PILOT:] > level)
            for size, model in models.items():
                risk = tsmeta.risk(model, scenario, above=level, output=task.targets[0], steps=task.steps)
                found[size].append([risk.low <= true <= risk.high, risk.high - risk.low, abs(risk.probability - true)])
    return np.concatenate([np.mean(found[size], axis=0) for size in SIZES])


def main():
    report = Report("risk", "The intervals of `risk`")
    figures = Parallel(-1)(delayed(measured)(name) for name in TASKS)
    rows = zip([*TASKS, "**Mean**"], [*figures, np.mean(figures, axis=0)], strict=True)
    header = ["Task", *(f"{size} runs: {what}" for size in SIZES for what in ("coverage", "width", "error"))]
    report.add(
        table([[name, *(f"{each:.2f}" for each in row)] for name, row in rows], header),
        f"`Generative()` is fitted on a task's training runs, with one seed. For each of {SCENARIOS} test scenarios it "
        "gives the probability that the first output passes two levels: the median and the 90% quantile of that "
        "scenario's own peak. These are the hardest levels, as the probability changes fastest there. The truth is the "
        f"share of {REPLICATIONS - PILOT} further replications. Coverage is the share of the 95% confidence intervals "
        "that hold it, and error the mean absolute error of the probability. The form of the interval was chosen on "
        "these tasks.",
    )
    report.write()


if __name__ == "__main__":
    main()
