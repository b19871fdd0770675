# %% [markdown]
# # 11. Random simulators and proper scores
#
# A **stochastic** simulator gives another curve on every run. Its answer to a scenario is a distribution, and so the
# metamodel's answer must be one too. This lesson shows how to score such an answer.
#
# Our simulator is an outbreak among 300 people, which starts with two cases. Each day, every case may infect others,
# and may recover. The **reproduction number** `r0` is the mean number of infections per case at the start.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tsmeta

SEED = 0
rng = np.random.default_rng(SEED)
warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)  # test points come a little nearer to the edges


def outbreak(r0, seed):
    rng = np.random.default_rng(seed)
    susceptible, infectious, counts = 298, 2, []
    for _ in range(40):
        counts.append(infectious)
        infected = rng.binomial(susceptible, 1 - np.exp(-0.4 * r0 * infectious / 300))
        recovered = rng.binomial(infectious, 0.4)
        susceptible -= infected
        infectious += infected - recovered
    return {"infectious": counts}


replications = np.array([outbreak(1.8, seed)["infectious"] for seed in 1_000 * SEED + np.arange(1_000)])
peaks = replications.max(axis=1)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
left.plot(replications[:30].T, color="grey", linewidth=0.6)
left.plot(replications.mean(axis=0), color="#D55E00", linewidth=2.5, label="mean of 1,000")
left.set(xlabel="day", ylabel="infectious", title="30 replications with r0 = 1.8")
left.legend()
right.hist(peaks, np.arange(0, 90, 3), color="grey")
right.axvline(replications.mean(axis=0).max(), color="#D55E00", linewidth=2.5, label="peak of the mean curve")
right.set(xlabel="peak", ylabel="replications", title="The peak is bimodal")
right.legend()
plt.show()

# %% [markdown]
# The infection either dies out or takes off. The mean curve has the least possible RMSE, and yet it looks like no run.
# A hospital that planned for its peak would be overrun in most outbreaks. **The RMSE scores only the mean.**
#
# ## A score that rewards honesty
#
# Let a model give random values $x_1, \dots, x_n$, and let the simulator give $y$. An obvious score is the mean
# distance between them. The **continuous ranked probability score (CRPS)** also subtracts half the mean distance among
# the model's own values:
#
# $$\text{CRPS} = \frac{1}{n} \sum_i |x_i - y| - \frac{1}{2n(n-1)} \sum_{i,j} |x_i - x_j|.$$
#
# A scoring rule is **proper** if the true distribution gets the best expected score. We test both scores on a case with
# a known answer. The truth is normal with a standard deviation of 1, and the model claims some other one.


# %%
def mean_distance(x, y):
    """x is (cases, values), and y is (cases,)."""
    return np.abs(x - y[:, None]).mean()


def crps(x, y):
    n = x.shape[1]
    among_themselves = np.abs(x[:, :, None] - x[:, None, :]).sum(axis=(1, 2)).mean() / (n * (n - 1))
    return mean_distance(x, y) - among_themselves / 2


y, x = rng.normal(size=20_000), rng.normal(size=(20_000, 10))
claims = np.arange(0, 2.01, 0.25)
by_claim = pd.DataFrame(
    {score.__name__: [score(claim * x, y) for claim in claims] for score in (mean_distance, crps)}, index=claims
)
by_claim.plot(style="o-", figsize=(6, 3.2), xlabel="claimed standard deviation; the truth is 1", ylabel="mean score")
plt.tight_layout()
plt.show()

# %% [markdown]
# The mean distance is best for a model that denies all randomness, so it rewards overconfidence. The CRPS is best at
# the truth. **Compare distributions by a proper scoring rule.**
#
# ## Right at each time, and wrong as a path
#
# A score of each day's value cannot see how the days hang together. To show this, we take true replications and shuffle
# them among each other, separately for each day. Every day then still has exactly the right distribution.

# %%
observed, paths = replications[:800], replications[800:]
models = {"true paths": paths, "shuffled": rng.permuted(paths, axis=0)}


def score_of(statistic, paths):
    """The CRPS of one number that is taken of each path."""
    x, y = statistic(paths), statistic(observed)
    return np.abs(x - y[:, None]).mean() - np.abs(x - x[:, None]).sum() / (2 * len(x) * (len(x) - 1))


by_statistic = pd.DataFrame(
    {
        name: {
            "value on day 12": score_of(lambda each: each[:, 12], paths),
            "peak": score_of(lambda each: each.max(axis=1), paths),
            "roughness": score_of(lambda each: np.abs(np.diff(each)).mean(axis=1), paths),
        }
        for name, paths in models.items()
    }
)
print(by_statistic.round(2))

# %% [markdown]
# The two are equal on any single day. But no shuffled path dies out, and all of them jump about, which the CRPS of the
# peak and of the roughness reveal. **Also score the features of a path that you will make decisions on.**
#
# ## Two metamodels
#
# Most metamodels make random paths by adding resampled residuals to one mean curve. A **generative** model learns the
# distribution of each next step instead, and draws a path step by step, as the simulator does. We train one of each on
# single runs of 100 scenarios, and test on ten replications each of ten others.

# %%
region = {"r0": (1.3, 2.5)}
train = tsmeta.run_design(outbreak, tsmeta.latin_hypercube(region, 100, random_state=SEED), seed=2 * SEED)
test_design = tsmeta.latin_hypercube(region, 10, random_state=SEED + 1)
test = tsmeta.run_design(outbreak, test_design, replications=10, seed=2 * SEED + 1)

metamodels = {"kriging": tsmeta.baseline("curve_kriging"), "generative": tsmeta.Generative(budget=2)}
result = tsmeta.compare(train, metamodels, test=test, modes=["scenario"], random_state=SEED)
scores = result.summary.query("split == 'test'").pivot(index="model", columns="metric", values="mean")
print(scores.loc[list(metamodels), ["rmse", "coverage", "crps_ratio", "peak_ratio", "roughness_ratio"]].round(2))

# %% [markdown]
# A ratio is the model's CRPS over that of the simulator's own replications, so 1 is as good as the simulator. By the
# RMSE the two models are close, since most of it is noise that no model can predict. The scores of whole paths tell
# them apart.
#
# ## Exercises
#
# 1. **Coverage** is the share of values that fall inside a prediction interval. Invent a useless model whose 90%
#    interval covers exactly 90% of the outbreak's peaks. Why does `compare` not rank models by coverage?
# 2. Many programs divide the second term of the CRPS by $2n^2$ instead of $2n(n-1)$. With only two values per case,
#    which claimed standard deviation does that version reward?

# %% [markdown]
# ### Solution 1
#
# One such model ignores the scenario. Nine times in ten it says "between 0 and 300", and otherwise "exactly -1". Its
# coverage is perfect and it tells you nothing. Coverage checks **calibration** only. A proper score also rewards
# **sharpness**, which means narrow intervals. Use coverage as a diagnostic, and rank by the CRPS.

# %%
says_anything = np.arange(len(peaks)) % 10 > 0
lower, upper = np.where(says_anything, 0, -1), np.where(says_anything, 300, -1)
useless_coverage = np.mean((lower <= peaks) & (peaks <= upper))
print(f"coverage {useless_coverage:.0%}, with a mean width of {np.mean(upper - lower):.0f} people")

# %% [markdown]
# ### Solution 2
#
# It rewards a standard deviation well below the true one. That version counts the zero distance from each value to
# itself, so it gives too little credit for spread. The estimator with $n(n-1)$ is called **fair**, because its expected
# value does not depend on the number of paths. tsmeta uses it.

# %%
pairs = x[:, :2]
spread = np.abs(pairs[:, 0] - pairs[:, 1]).mean()
estimators = pd.DataFrame(
    {
        "fair": [crps(claim * pairs, y) for claim in claims],
        "divided by n squared": [mean_distance(claim * pairs, y) - claim * spread / 4 for claim in claims],
    },
    index=claims,
)
print(estimators.idxmin().rename("best claimed standard deviation").to_frame())
