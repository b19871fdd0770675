# %% [markdown]
# # 10. Kriging and curve emulators
#
# The models so far step through time. An **emulator** does not. It maps the static inputs straight to the whole curve.
# The classical emulator has two parts, kriging and principal components, and we build both by hand.
#
# ## Kriging
#
# **Kriging**, or **Gaussian process regression**, assumes only that nearby inputs give similar outputs. A **covariance
# function** $k$ says how similar, and its **length scale** $\ell$ says what counts as near. We use the Matérn 5/2 form:
#
# $$k(x, x') = \left(1 + d + d^2/3\right) e^{-d}, \qquad d = \sqrt{5}\, |x - x'| / \ell.$$
#
# Let $K$ be the covariance among the training points, and $k$ their covariance with a new point. The prediction there
# and its variance are
#
# $$\hat y = k^\top K^{-1} y, \qquad s^2 = 1 - k^\top K^{-1} k,$$
#
# for an output with mean 0 and variance 1. So the prediction is a weighted sum of the training outputs.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tsmeta

SEED = 0
warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)  # test points come a little nearer to the edges


def covariance(a, b, length):
    d = np.sqrt(5) * np.abs(a[:, None] - b) / length
    return (1 + d + d**2 / 3) * np.exp(-d)


def krige(x, y, new, length):
    """The prediction at the new points, and its standard deviation."""
    k = covariance(x, new, length)
    weights = np.linalg.solve(covariance(x, x, length) + 1e-10 * np.eye(len(x)), k)
    variance = 1 - (weights * k).sum(axis=0)
    return weights.T @ y, np.sqrt(variance.clip(0))


def design(points, seed):
    """A Latin hypercube of one input from 0 to 1."""
    return np.sort(tsmeta.latin_hypercube({"x": (0, 1)}, points, random_state=seed).frame["x"].to_numpy())


x, grid = design(8, SEED), np.linspace(0, 1, 201)
y, truth = np.sin(9 * x), np.sin(9 * grid)
by_length = {}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for each, length in zip(axes, (0.02, 0.3), strict=True):
    mean, deviation = krige(x, y, grid, length)
    by_length[length] = np.mean((mean - truth) ** 2) ** 0.5
    each.fill_between(grid, mean - 2 * deviation, mean + 2 * deviation, alpha=0.2, label="± 2 standard deviations")
    each.plot(grid, mean, label="kriging")
    each.plot(grid, truth, "k--", label="simulation")
    each.plot(x, y, "ko")
    each.set(xlabel="x", title=f"length scale {length}: RMSE {by_length[length]:.2f}")
axes[0].set_ylabel("y")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()

# %% [markdown]
# Both models **interpolate**: they pass through every training point, and their uncertainty is zero there. So the
# training error cannot choose the length scale, although it decides everything between the points. It is a
# **hyperparameter**, and is usually set by maximum likelihood. For a noisy simulator, a **nugget** is added to the
# diagonal of $K$, and the model then smooths.
#
# ## From one number to a curve
#
# A curve of 100 steps is 100 numbers, but they move together. **Principal component analysis (PCA)** finds a few basis
# curves, so that each run is nearly the mean curve plus a weighted sum of them. The weights are the run's **scores**.
# An emulator kriges each score, and adds the basis curves up again.
#
# We try it on two simulators with one input. In *cooling*, the input sets how fast a temperature falls. In *ignition*,
# it sets the time of a short flame.

# %%
time = np.arange(100)
simulators = {
    "cooling": lambda x: np.exp(-np.outer(0.02 + 0.08 * x, time)),
    "ignition": lambda x: np.exp(-(((time - (15 + 70 * x[:, None])) / 3) ** 2)),
}


def emulate(x, curves, new):
    """The curves at the new inputs, and the number of components that hold 99.9% of the variance."""
    mean_curve = curves.mean(axis=0)
    _, sizes, basis = np.linalg.svd(curves - mean_curve, full_matrices=False)
    components = 1 + np.argmax(np.cumsum(sizes**2) >= 0.999 * np.sum(sizes**2))
    scores = (curves - mean_curve) @ basis[:components].T
    new_scores, _ = krige(x, scores, new, length=0.3)
    return mean_curve + new_scores @ basis[:components], components


def relative_rmse(predicted, actual, training_curves):
    """The RMSE over that of the naive forecast, which is the mean training curve."""
    return (np.mean((predicted - actual) ** 2) / np.mean((training_curves.mean(axis=0) - actual) ** 2)) ** 0.5


x_train, x_test = design(10, SEED), np.linspace(0.1, 0.9, 41)
found = {}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
for each, (name, simulator) in zip(axes, simulators.items(), strict=True):
    curves, actual = simulator(x_train), simulator(x_test)
    predicted, components = emulate(x_train, curves, x_test)
    found[name] = {"components": components, "relative RMSE": relative_rmse(predicted, actual, curves)}
    worst = np.argmax(((predicted - actual) ** 2).sum(axis=1))
    each.plot(curves.T, color="lightgrey", linewidth=0.8)
    each.plot(actual[worst], color="black", linewidth=2, label="simulation")
    each.plot(predicted[worst], "--", color="#D55E00", label="emulator")
    each.set(xlabel="step", title=f"{name}: the worst test run, and the training runs")
axes[0].legend()
plt.show()
print(pd.DataFrame(found).T.round(3))

# %% [markdown]
# Cooling needs two or three components, and the emulator is nearly exact. Ignition needs almost one for each training
# run, and the emulator fails. Its prediction is always a weighted sum of training curves, and **the average of an early
# flame and a late flame is two small flames, not one flame in between.**
#
# ## Align the curves first
#
# The remedy is **curve registration**, also called time warping. Each curve is stretched in time until the events
# coincide. The common shape and the stretching are then both easy to krige. In tsmeta the classical emulator is
# `curve_kriging`, and the one with registration is `aligned_kriging`.


# %%
def compare_emulators(simulator):
    train, test = (
        tsmeta.Runs.from_arrays({"y": simulator(x), "x": x}, target="y", static=["x"]) for x in (x_train, x_test)
    )
    result = tsmeta.compare(train, ["curve_kriging", "aligned_kriging"], test=test, modes=["scenario"])
    errors = result.summary.query("split == 'test' and metric == 'rmse'").set_index("model")["mean"]
    return errors.drop("naive") / errors["naive"]


on_ignition = compare_emulators(simulators["ignition"])
print(on_ignition.rename("relative RMSE on ignition").round(3).to_frame())

# %% [markdown]
# With the same runs, the error is several times smaller. The number of components had told us where the trouble was,
# and it needs no test run. **Look at your training curves before you choose a method.**
#
# ## Exercises
#
# 1. Choose the length scale for the first figure without knowing the truth. Leave out each of the eight points in turn,
#    and predict it from the other seven. Try 0.02, 0.05, 0.1, 0.2 and 0.4.
# 2. Can more runs replace the alignment? Emulate ignition by hand from 10, 20 and 40 runs. Then make the flame three
#    times as short. What decides how many runs are enough?

# %% [markdown]
# ### Solution 1
#
# This is **leave-one-out cross-validation**. It rejects the short length scales, as the true error does, and uses only
# the training points. It overstates the error, because leaving a point out doubles the gap that must be bridged.

# %%
rows = {}
for length in (0.02, 0.05, 0.1, 0.2, 0.4):
    left_out = [krige(np.delete(x, i), np.delete(y, i), x[[i]], length)[0][0] for i in range(len(x))]
    errors = {"leave-one-out": left_out - y, "true": krige(x, y, grid, length)[0] - truth}
    rows[length] = {name: np.mean(each**2) ** 0.5 for name, each in errors.items()}
validated = pd.DataFrame(rows).T.rename_axis("length scale")
print(validated.add_suffix(" RMSE").round(2))

# %% [markdown]
# ### Solution 2
#
# More runs help once the flames of neighbouring runs overlap. A shorter flame needs proportionally more runs, and with
# several inputs the number grows much faster. Alignment removes that dependence, which is why it suits sharp events.

# %%
rows = {}
for width in (3, 1):

    def flame(x, width=width):
        return np.exp(-(((time - (15 + 70 * x[:, None])) / width) ** 2))

    designs = {runs: design(runs, SEED) for runs in (10, 20, 40)}
    rows[f"width {width}"] = {
        runs: relative_rmse(emulate(x, flame(x), x_test)[0], flame(x_test), flame(x)) for runs, x in designs.items()
    }
by_runs = pd.DataFrame(rows).rename_axis("training runs")
print(by_runs.round(2))
