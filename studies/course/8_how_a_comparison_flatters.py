# %% [markdown]
# # 8. How a comparison can mislead
#
# Nobody has to cheat for a table to mislead. This lesson has four honest mistakes, each of which makes a result
# **optimistically biased**. In each we construct the data ourselves, so that we know what the table ought to say.
#
# ## A warm-up reveals the scenario
#
# A free run starts from a few simulated rows, the warm-up. Here the output rises smoothly to a level that is set for
# each run. One model is told that level. The other is told only a random number.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.neighbors import KNeighborsRegressor

import tsmeta

SEED = 0
rng = np.random.default_rng(SEED)


def score(result, model, mode, metric):
    rows = result.summary.query("split == 'test' and model == @model and mode == @mode and metric == @metric")
    return rows["mean"].item()


level, junk = rng.uniform(50, 150, 30), rng.normal(size=30)
arrays = {"y": np.outer(level, 1 - 0.9 ** np.arange(60)), "level": level, "junk": junk}
by_warmup = {}
for told in ("level", "junk"):
    runs = tsmeta.Runs.from_arrays(arrays, target="y", static=[told])
    rising = tsmeta.compare(runs, {"adl": tsmeta.ADL(max_lag=2)}, warmup=20, split="kfold", folds=3)
    by_warmup[told] = {mode: score(rising, "adl", mode, "skill") for mode in ("free_run", "scenario")}
print(pd.DataFrame(by_warmup).T.add_prefix("skill, ").rename_axis("told").round(2))

# %% [markdown]
# After a warm-up the two look alike, as twenty rows of a smooth curve reveal where it is heading. From the scenario,
# the model that knows nothing has no skill. **If a metamodel is to replace a simulator, score it from the scenario.**
#
# ## Replications on both sides of the split
#
# Twelve scenarios are run five times each. If single runs are assigned to folds at random, nearly every test run has a
# replication among the training runs. That is **data leakage**, and a model that only memorises then scores well. Ours
# is the **nearest neighbour**, which repeats the closest training run. We compare it with a plane, and the truth is a
# plane with a little noise.

# %%
names = ["a", "b", "c", "d"]
points = tsmeta.latin_hypercube(dict.fromkeys(names, (0, 10)), 12, random_state=SEED).frame
points = pd.concat([points] * 5, ignore_index=True)
points["y"] = points.sum(axis=1) + rng.normal(0, 0.5, len(points))
replicated = tsmeta.Runs.from_points(points, target="y", static=names)
models = {"plane": tsmeta.ADL(static_terms="linear"), "neighbour": tsmeta.Regressor(KNeighborsRegressor(1))}

by_split = {}
for name, is_split in {"split by run": True, "split by scenario": False}.items():
    result = tsmeta.compare(replicated, models, split="kfold", folds=4, split_replications=is_split)
    by_split[name] = {model: score(result, model, "static", "rmse") for model in models}
print(pd.DataFrame(by_split).T.add_prefix("RMSE, ").round(2))

# %% [markdown]
# Split by run, the neighbour seems nearly as good as the true model. On new scenarios it is several times worse. **Keep
# the replications of a scenario on one side of the split.** tsmeta does so unless you tell it not to.
#
# ## Correlation on a trend
#
# The correlation r asks only whether two series rise and fall together. Any two that trend do. Here are three
# "predictions" of a growing output, of which only one is any good.

# %%
t = np.arange(100)
y = 100 + 2 * t + 10 * np.sin(t / 4) + rng.normal(0, 2, 100)
guesses = {
    "the right model": 100 + 2 * t + 10 * np.sin(t / 4),
    "half the right model": 50 + t + 5 * np.sin(t / 4),
    "the day's number": t,
}
by_guess = pd.DataFrame(
    {name: {"r": np.corrcoef(y, each)[0, 1], "RMSE": np.mean((y - each) ** 2) ** 0.5} for name, each in guesses.items()}
).T

plt.figure(figsize=(7.5, 3.4), layout="constrained")
plt.plot(t, y, ".", color="black", label="simulation")
for name, (r, error) in by_guess.iterrows():
    plt.plot(t, guesses[name], label=f"{name}\nr = {r:.3f}, RMSE {error:.0f}")
plt.xlabel("day")
plt.ylabel("output")
plt.legend(loc="center left", bbox_to_anchor=(1, 0.5))
plt.show()

# %% [markdown]
# All three have an r of about 0.99 or more, and r does not even notice that a prediction was halved. **Report an error
# in the output's units, beside that of a naive forecast.**
#
# ## Multiple comparisons
#
# A test at the 5% level gives a **false positive** (a type I error) once in twenty. But eight models make 28 pairs, and
# so 28 chances. We simulate 1,000 studies in which all models are *equally good*, and count those that find a
# "significant" difference.
#
# **Holm's adjustment** controls the **family-wise error rate**, the chance of any false positive: the least of 28
# p-values must be below 0.05 / 28.


# %%
def false_alarms(models):
    losses = rng.normal(10, 1, size=(1_000, models, 20))  # studies, models, test runs
    one, other = np.triu_indices(models, 1)
    least = stats.ttest_rel(losses[:, one], losses[:, other], axis=2).pvalue.min(axis=1)
    return {"each pair at 5%": (least < 0.05).mean(), "adjusted": (least < 0.05 / len(one)).mean()}


alarms = pd.DataFrame({models: false_alarms(models) for models in (2, 3, 5, 8, 12)}).T
(100 * alarms).plot(style="o-", figsize=(6, 3.2), xlabel="models compared", ylabel="studies with a false positive (%)")
plt.tight_layout()
plt.show()

# %% [markdown]
# With eight equal models, about half of all studies find a difference. **Adjust for the number of tests**, and choose
# the models before you see their scores. In tsmeta the daggers follow `p_adjusted`, which allows for all pairs.
#
# ## Exercises
#
# 1. Would a shorter warm-up have been fair? Give the model that knows nothing only three rows.
# 2. You try 20 equally good models, each with a true mean loss of 10, and publish the best test score. How far is it
#    from the truth, on average? How do you get an unbiased figure for the winner?

# %% [markdown]
# ### Solution 1
#
# No. The curve's first step is a tenth of its final level, so three rows without noise reveal as much as twenty. No
# length of warm-up is safe. On your own runs, look at the metric `warmup_gain`: the error from the scenario over that
# of the free run. A large one says that the model depends on measured values.

# %%
ignorant = tsmeta.Runs.from_arrays(arrays, target="y", static=["junk"])
result = tsmeta.compare(ignorant, {"adl": tsmeta.ADL(max_lag=2)}, warmup=3, split="kfold", folds=3)
leaning = {mode: score(result, "adl", mode, "skill") for mode in ("free_run", "scenario")}
print(f"skill {leaning['free_run']:.2f} after three rows, and {leaning['scenario']:.2f} from the scenario")

# %% [markdown]
# ### Solution 2
#
# The best of 20 scores is too low by nearly two standard errors, although every single score is unbiased. This is the
# **winner's curse**: the test runs were used to choose, so they have become validation runs. Score the winner once
# more, on runs that had no part in the choice.

# %%
chosen_on, fresh = rng.normal(10, 1, size=(2, 1_000, 20, 20)).mean(axis=3)  # each: studies, models
winners = chosen_on.argmin(axis=1)
published, honest = (scores[np.arange(1_000), winners].mean() for scores in (chosen_on, fresh))
print(f"published {published:.2f}, on new runs {honest:.2f}, truth 10; the standard error is {20**-0.5:.2f}")
