# %% [markdown]
# # 4. The lagged MLP, and what its scores mean
#
# An ADL adds up its lags, each with a fixed weight. It cannot say "news moves the price more after a calm day". A
# **multilayer perceptron (MLP)** can. It is a small neural network, and it is *lagged* when its inputs are lags.
# Engineers call this a **NARX** model: nonlinear, autoregressive, with exogenous inputs.
#
# ![A lagged MLP with three hidden units](../../docs/pictures/mlp.png)
#
# Each **hidden unit** takes a weighted sum of the inputs $x$, and passes it through the S-shaped **activation
# function** tanh. The output is a weighted sum of the units, plus a linear **skip connection**, which is an ADL:
#
# $$f(x) = \alpha_0 + \sum_j \alpha_j \tanh(\beta_{0j} + \beta_j^\top x) + \gamma^\top x.$$
#
# With enough units, it can approximate any continuous function. Training starts from random weights, and changes them
# to reduce the squared error. A network can also **overfit**, which means that it learns the noise, so the runs are
# split in three: **training** runs set the weights, **validation** runs say when to stop (**early stopping**), and
# **test** runs are looked at only at the end.
#
# In our market, traders buy or sell when the news passes their own threshold, and so move a price.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tsmeta

SEED = 0
warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)  # some test news is a little stronger than any in training
train = tsmeta.simulate_trading(runs=20, steps=300, seed=3 * SEED)
validation = tsmeta.simulate_trading(runs=5, steps=300, seed=3 * SEED + 1)
test = tsmeta.simulate_trading(runs=60, steps=300, seed=3 * SEED + 2)
model = tsmeta.LaggedMLP(max_lag=4, hidden=6, random_state=SEED).fit(train, validation=validation)

price, rep, step = (test.frame[name] for name in ("price", "rep", "step"))
yesterday = price.groupby(rep).shift()
print(f"r of the network:              {model.predict(test).corr(price):.4f}")
print(f"r of 'tomorrow equals today':  {yesterday.corr(price):.4f}")

# %% [markdown]
# Papers often report this correlation r between prediction and simulation. But a forecast that knows nothing scores
# almost as well: a price wanders far and moves little per step, and r mostly measures that. **Skill** asks how much of
# the naive forecast's mean squared error (MSE) is gone. It is 0 for no gain, and 1 for a perfect forecast.


# %%
def mse(predicted):
    return ((price - predicted)[step >= 10] ** 2).mean()


skill = 1 - mse(model.predict(test)) / mse(yesterday)
print(f"skill: {skill:.2f}")

# %% [markdown]
# ## One step, free run and scenario
#
# The network needs earlier prices. Where do they come from?
#
# ![What a model is given in each of the three modes](../../docs/pictures/modes.png)
#
# - **One step** ahead, they are the simulation's own. An error is forgotten at once.
# - In a **free run**, the simulation gives a few rows, the **warm-up**. Then the model's own output is fed back, and
#   its errors accumulate.
# - From the **scenario**, it gets the inputs alone, and must predict its **initial state** too. Only this replaces the
#   simulation.

# %%
modes = {
    "one step": model.predict(test),
    "free run": model.simulate(test, warmup=10),
    "scenario": model.simulate(test.frame.drop(columns="price")),
}
first = rep == 1
figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
for each, (name, predicted) in zip(axes, modes.items(), strict=True):
    each.plot(step[first], price[first], color="black", linewidth=0.8, label="simulation")
    each.plot(step[first], predicted[first], color="#D55E00", linestyle="--", label="network")
    each.set(xlabel="step", title=f"{name}\nRMSE over all test runs: {mse(predicted) ** 0.5:.2f}")
axes[0].set_ylabel("price in the first test run")
axes[0].legend()
plt.show()

# %% [markdown]
# It is one network in all three panels, and its error differs more than tenfold. So always ask which of them a paper
# reports.
#
# ## The noise floor
#
# How small could the error from the scenario be? The traders are random even when the news is fixed. On average, no
# prediction can beat the mean of many replications with the same news. The error of that mean is the **noise floor**.


# %%
def mean_of_replications(news):
    seeds = 1_000 * rep[news.index[0]] + np.arange(40)
    return np.mean([tsmeta.trading_market(news, seed=seed)["price"] for seed in seeds], axis=0)


ideal = test.frame.groupby("rep")["news"].transform(mean_of_replications)
errors = pd.DataFrame({"floor": ideal - price, "network": modes["scenario"] - price})[step >= 10]
by_run = (errors**2).groupby(rep).mean()
floor, network = by_run.mean() ** 0.5
print(f"RMSE over all {len(by_run)} runs: noise floor {floor:.2f}, network {network:.2f}")
print(f"runs on which the network is closer than the mean: {(by_run['network'] < by_run['floor']).sum()}")

plt.figure(figsize=(4.6, 4), layout="constrained")
plt.plot(by_run["floor"] ** 0.5, by_run["network"] ** 0.5, "o")
plt.axline((0, 0), slope=1, color="black", linewidth=0.7)
plt.xlabel("RMSE of the mean of 40 replications")
plt.ylabel("RMSE of the network")
plt.title("Each dot is one test run")
plt.show()

# %% [markdown]
# Many dots lie below the diagonal. There the run happened to stray from the mean in the direction in which the network
# errs. So the floor bounds the average over many runs, and says nothing about one. Over all runs the network is above
# the floor, but not far: most of its error is the market's own noise, which no model can remove.
#
# ## Exercises
#
# 1. Compare the network with `ADL()`, one step ahead and from the scenario. Is its lead the same in both?
# 2. `bands` draws many random paths, and takes their quantiles. What share of the test prices lies inside the 90%
#    **prediction interval** of a free run? That share is its **coverage**.

# %% [markdown]
# ### Solution 1
#
# One step ahead the network is clearly better, since the last few true returns tell it how many traders are ready to
# react. From the scenario those returns are its own, and tell it nothing new, so the lead shrinks, or even reverses. A
# ranking in one mode does not carry over to another.

# %%
linear = tsmeta.ADL().fit(train)
rivals = {"one step": linear.predict(test), "scenario": linear.simulate(test.frame.drop(columns="price"))}
for name, predicted in rivals.items():
    print(f"RMSE, {name}: network {mse(modes[name]) ** 0.5:.2f}, ADL {mse(predicted) ** 0.5:.2f}")

# %% [markdown]
# ### Solution 2
#
# Roughly 90%, but several points off in either direction. A price that has left the interval tends to stay outside, so
# there are 60 independent observations here, and not 18,000. The interval's width was also estimated from few runs.

# %%
band = model.bands(test, 0.9, n=100, warmup=10).dropna()
held = price[band.index].between(band["lower"], band["upper"]).mean()
print(f"{held:.0%}")
