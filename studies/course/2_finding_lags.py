# %% [markdown]
# # 2. Finding lags
#
# When inputs and outputs are series in time, today's output depends on the past. An earlier value is a **lag**:
# `y[t-1]` is the output one step ago. An **autoregressive distributed lag (ADL)** model is a regression on lags:
#
# $$y_t = c + \underbrace{a_1 y_{t-1} + \dots + a_p y_{t-p}}_\text{autoregressive: its own past}
# + \underbrace{b_0 u_t + \dots + b_q u_{t-q}}_\text{distributed lag: the input's past} + \text{noise}.$$
#
# The series $u$ is an **exogenous input**, and engineers call the same model **ARX**. Least squares gives the
# coefficients. The hard part is to choose the lags, which is called **model identification**. We practise on a system
# whose answer we know: y[t] = 1.2 y[t-1] - 0.5 y[t-2] + 0.8 u[t-5] + noise, where the noise has a standard deviation of
# 0.5.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.datasets import danish_data

import tsmeta

SEED = 0
u, noise = np.random.default_rng(SEED).normal(size=(2, 600))
y = np.zeros(600)
for t in range(5, 600):
    y[t] = 1.2 * y[t - 1] - 0.5 * y[t - 2] + 0.8 * u[t - 5] + 0.5 * noise[t]

# %% [markdown]
# ## Residuals show what a model left out
#
# A **residual** is an output minus its fitted value. If a model has used all that the past can tell, its residuals are
# **white**: no residual says anything about a later one. Two functions of the lag $k$ show whether they are.
#
# - The **autocorrelation function (ACF)** is the correlation of the residuals with themselves, $k$ steps earlier. It
#   includes indirect effects: if each step depends on the previous one, then it is also correlated with the one before
#   that.
# - The **partial autocorrelation function (PACF)** removes the indirect effects. It is the coefficient of lag $k$ in a
#   regression on lags 1 to $k$. So it drops to zero beyond the last lag that matters.
#
# Here are both by hand, for the **static regression** of `y` on today's `u`, which has no lags.

# %%
residuals = y - np.polyval(np.polyfit(u, y, 1), u)
lags = np.arange(1, 11)
now, past = residuals[10:], np.column_stack([residuals[10 - k : -k] for k in lags])
acf = [np.corrcoef(now, past[:, k - 1])[0, 1] for k in lags]
pacf = [np.linalg.lstsq(past[:, :k], now)[0][-1] for k in lags]

figure, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for each, values, title in zip(axes, (acf, pacf), ("ACF", "PACF"), strict=True):
    each.axhspan(-1.96 / len(now) ** 0.5, 1.96 / len(now) ** 0.5, color="lightgrey")
    each.bar(lags, values)
    each.set(xlabel="lag", xticks=lags, title=f"{title} of the static regression's residuals")
axes[0].set_ylabel("correlation")
plt.show()

# %% [markdown]
# By chance alone, 19 bars in 20 stay inside the grey band. The ACF keeps oscillating, but the PACF has two clear
# spikes: add two lags of `y`. Then fit again, and look again.
#
# Significance tests make this precise:
#
# - **Durbin-Watson** compares neighbouring residuals. It is near 2 if they are uncorrelated, and near 0 if they are
#   positively correlated.
# - **Ljung-Box** and **Breusch-Godfrey** test many lags at once. A small p-value means that autocorrelation is left.
#
# `identify` repeats these steps, and prints each step. **BIC**, the Bayesian information criterion, measures the error
# with a penalty for every term: lower is better.

# %%
runs = tsmeta.Runs.from_frame(pd.DataFrame({"u": u, "y": y}), target="y", inputs=["u"])
found = tsmeta.identify(runs)
print(found)
print(tsmeta.ADL(structure=found.structure).fit(runs).equation(digits=2))

# %% [markdown]
# The PACF pointed to two lags of `y`, but not to `u[t-5]`. Our input is white, so leaving it out only adds white noise
# to the residuals. It was found by the scan that tries every remaining lag.
#
# ## Real data
#
# Danish money demand (Johansen and Juselius 1990, as shipped with statsmodels): log real money against log real income
# and two interest rates, over only 55 quarters.

# %%
money = tsmeta.Runs.from_frame(danish_data.load().data, target="lrm", inputs=["lry", "ibo", "ide"])
print(tsmeta.ADL(transform="level").fit(money).summary())

# %% [markdown]
# A **long-run multiplier** says where the output settles after a lasting rise of 1 in an input. It is
# $\sum b / (1 - \sum a)$, since each effect is fed back again and again. On so few rows the choice of lags is
# uncertain, and the p-values are too small: they ignore that the terms were chosen for being large.
#
# ## Exercises
#
# 1. Give the system above only `y[t-1]` and `u[t-5]`, with `output_lags=1, input_lags=[5]`. Compare Durbin-Watson with
#    that of the static regression. Is the model nearly right now?
# 2. Fit it with the two lags of `y` and no lag of `u`. Do the tests reject it? Compare the standard deviation of the
#    residuals with the true 0.5.

# %% [markdown]
# ### Solution 1
#
# Durbin-Watson has moved a good way toward 2, though `y[t-2]` is still missing. A lag of the target always biases it
# toward 2, so it is not valid for such a model. Ljung-Box and Breusch-Godfrey still reject the model clearly, so decide
# by them.

# %%
static, short = found.stages[0], tsmeta.identify(runs, output_lags=1, input_lags=[5]).stages[-1]
for stage in (static, short):
    print(stage.title, *(f"  {name}: {test}" for name, test in stage.tests.items()), sep="\n")

# %% [markdown]
# ### Solution 2
#
# The three tests of autocorrelation find little or nothing, and yet the error is nearly twice what it could be: the
# missing input counts as noise, and $\sqrt{0.5^2 + 0.8^2} = 0.94$. White residuals do not prove that a model is
# complete. Only the "Input CCF", which correlates the residuals with earlier inputs (the cross-correlation function),
# rejects it.

# %%
blind = tsmeta.ADL(output_lags=2, input_lags=0).fit(runs)
print(blind.summary())
print(f"standard deviation of the residuals: {(y - blind.predict(runs)).std():.2f}")
