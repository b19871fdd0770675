# %% [markdown]
# # 9. Your own method, in the table and on the suite
#
# You have an idea for a metamodel. Before you can say that it is good, it must pass three tests: the code must be
# right, it must beat the baselines on your own simulator, and it must hold up on simulators that you did not choose.
#
# Our idea is a **finite impulse response (FIR)** model. It is a regression on the last 20 values of each input series,
# and on the static inputs. Its own output is never fed back, so it cannot diverge. Our simulator is a river: rain
# reaches the gauge along two routes, a quick one and a slow one.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import tsmeta

SEED = 0
rng = np.random.default_rng(SEED)
days = np.arange(20)
impulse_response = np.exp(-((days - 3) ** 2) / 2) + 0.6 * np.exp(-((days - 13) ** 2) / 8)
rain = rng.exponential(size=(30, 60))  # runs, days
flow = np.array([np.convolve(each, impulse_response)[:60] for each in rain]) + rng.normal(0, 0.2, rain.shape)
river = tsmeta.Runs.from_arrays({"flow": flow, "rain": rain}, target="flow", inputs=["rain"])

# %% [markdown]
# ## Two methods are enough
#
# tsmeta asks a model for two things. `fit` gets the training runs. `simulate` gets a table of scenarios, from which the
# outputs have been removed, and returns a value for each row. The class needs no base class.
#
# Here is a first draft. It has a bug. Can you see it before you read on?


# %%
class Draft:
    def __init__(self, lags=20):
        self.lags = lags

    def fit(self, runs):
        self.roles = runs.roles
        self.levels = pd.get_dummies(runs.frame[list(runs.static)]).columns if runs.static else []
        self.regression = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-3, 4, 15)))
        self.regression.fit(self.features(runs.frame), runs.frame[list(runs.targets)])

    def simulate(self, scenarios):
        return self.regression.predict(self.features(scenarios))

    def features(self, table):
        columns = [table.groupby(self.roles.run).cumcount()]  # the step within the run
        if self.roles.static:
            static = pd.get_dummies(table[list(self.roles.static)])  # a column for each level of a text input
            columns.append(static.reindex(columns=self.levels, fill_value=0))
        for name in self.roles.inputs:
            columns += [self.lagged(table, name, lag) for lag in range(self.lags)]
        return np.column_stack(columns).astype(float)

    def lagged(self, table, name, lag):
        return table[name].shift(lag, fill_value=0)


# %% [markdown]
# ## First test: is the code right?
#
# A bug in a metamodel seldom crashes. It gives plausible numbers. `check_model` therefore tests properties that every
# correct model has. For example, its prediction for a run must not depend on which other runs are in the table.

# %%
complaint = ""
try:
    tsmeta.check_model(Draft())
except tsmeta.TsmetaError as error:
    complaint = str(error)
print(complaint)

# %% [markdown]
# `shift` moved the whole column, so each run began with the last rain of the run before it. Lags must stay within a
# run.


# %%
class FIR(Draft):
    def lagged(self, table, name, lag):
        return table.groupby(self.roles.run)[name].shift(lag, fill_value=0)


tsmeta.check_model(FIR())  # it raises no error now

# %% [markdown]
# ## Second test: does it beat the baselines?
#
# Your class goes into `compare` like a built-in model. It gets the same splits, the same confidence intervals and the
# same significance tests. We set it against an ADL with two lags and against boosted trees.

# %%
models = {"fir": FIR(), "adl": tsmeta.ADL(max_lag=2), "trees": tsmeta.baseline("trees", max_trees=50)}
at_home = tsmeta.compare(river, models, name="river", modes=["scenario"], split="kfold", folds=3, random_state=SEED)
print(at_home)

# %% [markdown]
# The FIR model wins by far, and significantly. A paper could stop here, and many do. But we wrote the simulator with
# the method in mind: the river *is* an FIR system. We also chose the baselines and their hyperparameters.
#
# ## Third test: does it hold up elsewhere?
#
# A **benchmark suite** is a fixed set of tasks that was chosen before your method existed. That of tsmeta has sixteen
# simulators, with stored results for every built-in model, so only your model is fitted. Errors in different units
# cannot be averaged. Each RMSE is therefore divided by that of the naive forecast, and the **relative RMSE** is the
# geometric mean of these ratios.

# %%
suite = tsmeta.run_suite({"fir": FIR()})
board = suite.leaderboard.set_index("model").sort_values("relative_rmse")
place = 1 + board.index.get_loc("fir")
print(f"FIR is in place {place} of {len(board)}, with a relative RMSE of {board.loc['fir', 'relative_rmse']:.2f}")

colours = np.where(board.index == "fir", "#D55E00", "grey")
plt.figure(figsize=(6.5, 5), layout="constrained")
plt.hlines(board.index, board["relative_rmse_lower"], board["relative_rmse_upper"], colours)
plt.scatter(board["relative_rmse"], board.index, color=colours)
plt.axvline(1, color="black", linewidth=0.7)
plt.xscale("log")
plt.xlabel("relative RMSE over 16 simulators, with 95% confidence interval")
plt.gca().invert_yaxis()
plt.show()

# %% [markdown]
# On simulators that it was not made for, the method is only a little better than the naive forecast, and far behind the
# leaders. Most simulators are nonlinear, and remember more than 20 steps. Both results are true, and an honest paper
# reports both. **A win on your own simulator shows that a method can work. Only other simulators show when it does.**
#
# ## Exercises
#
# 1. `suite.breakdown` has the relative RMSE on each task. Keep only the three tasks on which FIR does best. What would
#    its score be in a paper that showed only those?
# 2. Was our ADL a fair baseline? Compare again with `sweep={"max_lag": [2, 8, 20]}`, and read `result.sweep`. By which
#    column should you choose `max_lag`?

# %% [markdown]
# ### Solution 1
#
# The score improves by a fifth, although the method has not changed. This is **selective reporting**: the test scores
# chose the tasks. Decide on the tasks before you see any score, and report all of them. It is fine to say afterwards on
# which kinds of task the method did well, as a hypothesis for the next study.

# %%
by_task = suite.breakdown.query("model == 'fir' and by == 'task'").set_index("name")["relative_rmse"]
chosen = by_task.nsmallest(3)
selective = np.exp(np.log(chosen).mean())
print(chosen.round(2).to_string())
print(f"three chosen tasks {selective:.2f}, all tasks {board.loc['fir', 'relative_rmse']:.2f}")

# %% [markdown]
# ### Solution 2
#
# It was not. We gave our own method 20 lags and the baseline two. With more lags, the ADL's error from the scenario is
# roughly halved. Most of what remains is in the first days, for which FIR was told that there was no earlier rain.
# After a warm-up, the ADL with 20 lags is about as good as FIR. Tune every baseline as carefully as your own method.
# Choose by the validation error, so that the test error stays unbiased.

# %%
settings = {"split": "kfold", "folds": 3, "random_state": SEED}
result = tsmeta.compare(river, ["adl"], sweep={"max_lag": [2, 8, 20]}, modes=["scenario", "free_run"], **settings)
by_lag = result.sweep.query("mode == 'scenario'").pivot(index="setting_value", columns="split", values="rmse")
print(by_lag.rename_axis("max_lag").round(2))
after_warmup = result.sweep.query("mode == 'free_run' and split == 'test' and setting_value == 20")["rmse"].item()
print(f"RMSE with 20 lags, after a warm-up: {after_warmup:.2f}")
