# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. Finding lags
#
# If a model leaves out a lag that matters, its residuals remember the past. Three tools show that:
#
# - **Durbin-Watson** is near 2 for uncorrelated residuals, and near 0 for residuals that follow each other.
# - The **PACF** shows how far back the memory reaches.
# - **Ljung-Box** tests many lags at once. A small p means that memory is left.
#
# We start with a system whose answer we know: y[t] = 1.2 y[t-1] - 0.5 y[t-2] + 0.8 u[t-5] + noise.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.datasets import danish_data

import tsmeta

rng = np.random.default_rng(0)
u, noise = rng.normal(size=(2, 600))
y = lfilter([1], [1, -1.2, 0.5], lfilter([0, 0, 0, 0, 0, 0.8], [1], u) + 0.5 * noise)
runs = tsmeta.Runs.from_frame(pd.DataFrame({"u": u, "y": y}), target="y", inputs=["u"])

found = tsmeta.identify(runs)
print(found)

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for each, stage in zip(axes, (found.stages[0], found.stages[-1]), strict=True):
    each.axhspan(-1.96 / found.rows**0.5, 1.96 / found.rows**0.5, color="lightgrey")
    each.bar(np.arange(1, 11), stage.pacf[:10])
    each.set(xlabel="lag", ylabel="residual PACF", title=stage.title)
plt.show()

# %% [markdown]
# Two spikes point to two lags of `y`. They do not point to `u[t-5]`: a delayed white input leaves the residuals
# white. It is found by the scan that tries every remaining lag, and without that scan it would be missed.
#
# ## Real data
#
# Danish money demand (Johansen and Juselius 1990, as shipped with statsmodels): log real money against log real
# income and two interest rates, over only 55 quarters.

# %%
money = tsmeta.Runs.from_frame(danish_data.load().data, target="lrm", inputs=["lry", "ibo", "ide"])
print(tsmeta.ADL(transform="level").fit(money).summary())

# %% [markdown]
# The long-run multipliers say where money settles after a lasting change in each input. On so few rows the
# choice of lags is uncertain, and the p-values of terms that were chosen are too small.
#
# ## Exercises
#
# 1. Fit the planted system with only `y[t-1]` and `u[t-5]`. Do Durbin-Watson and Ljung-Box both object?
# 2. Fit it with the two lags of `y` and no lag of `u`. Do the tests object now? Compare the residual deviation
#    with the planted 0.5.

# %% [markdown]
# ### Solution 1
#
# With a lag of the target in the model, Durbin-Watson is pulled toward 2: compare it with the static regression
# above. Decide by Ljung-Box and Breusch-Godfrey.

# %%
for name, test in tsmeta.identify(runs, output_lags=1, input_lags=[5]).stages[-1].tests.items():
    print(name, test)

# %% [markdown]
# ### Solution 2
#
# The tests pass a model whose error is nearly twice what it could be. White residuals do not prove a model whole.

# %%
print(tsmeta.ADL(output_lags=2, input_lags=0).fit(runs).summary())
