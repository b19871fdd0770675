# %% [markdown]
# # 6. From your own CSV to a table in your paper
#
# A simulation package exports a table, and a metamodel must know the **role** of each column: the *target* to predict,
# the *input series* (exogenous inputs) that drive it, the *static inputs* that hold for a whole run, and which run and
# time a row belongs to. You name the target and the input series, and the reader works out the rest.
#
# We imitate your package by writing a file as a European spreadsheet would: a title line, semicolons and decimal
# commas. Put your own path and column names in its place.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import tsmeta

SEED = 0
folder = Path(tempfile.mkdtemp())
export = tsmeta.simulate_planning_weekly(runs=24, weeks=50, seed=SEED).frame.to_csv(sep=";", decimal=",", index=False)
(folder / "weeks.csv").write_text("Planning department, weekly results\n" + export)

runs = tsmeta.read_runs(folder / "weeks.csv", target="backlog", inputs=["arrival_rate", "u1", "u2"])
print(runs, *runs.notes, sep="\n")

# %% [markdown]
# Read those notes: they are what the reader assumed. The file also holds `lead_time`. That is another output, which you
# would not have without running the simulation, so it must not be an input. Using it would be **data leakage**.
#
# ## Compare
#
# A fair comparison gives all models the same training runs, and scores them on the same rows of other runs. With 24
# runs, a single test set would be tiny. **K-fold cross-validation** divides the runs into k **folds**, here four. Each
# fold is predicted by models that were fitted on the other three, so every run is tested once.
#
# A score from 24 runs would differ on 24 others. Its **95% confidence interval**, in brackets, says by how much.

# %%
models = {"adl": tsmeta.ADL(max_lag=3), "anfis": tsmeta.ANFIS(max_lag=3), "mlp": tsmeta.LaggedMLP(max_lag=3)}
result = tsmeta.compare(runs, models, name="weeks", split="kfold", folds=4, random_state=SEED)
print(result)  # in a notebook, `result` alone gives formatted tables

# %% [markdown]
# Before you write "the best model is ...", ask three things:
#
# - Does it beat `naive`? A double dagger (‡) says that it is not significantly better.
# - Does it do so from the scenario, where it gets no help from the simulation?
# - Does another model have a dagger (†)? Then no model is significantly better than that one.

# %%
scores = result.summary.query("split == 'test' and mode == 'scenario' and metric == 'rmse'")
plt.figure(figsize=(6, 2.6), layout="constrained")
plt.hlines(scores["model"], scores["lower"], scores["upper"])
plt.plot(scores["mean"], scores["model"], "o")
plt.xlabel("RMSE of the backlog from the scenario (jobs), with 95% confidence interval")
plt.xlim(left=0)
plt.show()

# %% [markdown]
# An interval mostly shows how runs differ in difficulty. The tests behind the daggers are **paired**: they compare two
# models run by run, so that a hard run counts against both. They can therefore separate models whose intervals overlap.
#
# ## Write it out
#
# `\input{weeks}` puts the tables in a LaTeX paper, and `report.html` has them with the figures. `manifest.json` records
# what a referee needs to repeat them.

# %%
result.write(folder / "report", metrics=["rmse", "mae", "skill"], labels={"backlog": "Backlog"})
print(folder / "report" / "report.html")
print((folder / "report" / "weeks.tex").read_text("utf-8")[:900])

# %% [markdown]
# ## Exercises
#
# 1. `result.significance` has the test of every pair. Which pairs differ significantly from the scenario?
# 2. Compare again with `split="holdout"`, which fits once and tests on the few runs that are left. What does the table
#    let you say now?

# %% [markdown]
# ### Solution 1
#
# A pair differs where `p_adjusted` is below 0.05. The models beat `naive` by far. Among themselves they differ little,
# as most of what is left is the department's own noise. Where p is large, write "they are not significantly different",
# and not "they are equal".

# %%
pairs = result.significance.query("mode == 'scenario'")
print(pairs[["model", "against", "mse_difference", "p_adjusted"]].round(3).to_string(index=False))

# %% [markdown]
# ### Solution 2
#
# Very little. One model still has the least error, as one always must, but the intervals are wide, and the note says
# that three test runs are too few. If two models were equal, each run would be a toss of a coin, and one of them would
# still win all three in a quarter of all studies. It takes six test runs before any result can be significant.

# %%
single = tsmeta.compare(runs, models, name="weeks", split="holdout", random_state=SEED)
print(single)
