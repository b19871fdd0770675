# %% [markdown]
# # 1. What a metamodel is
#
# A simulation answers one question per run, and a run may take hours. A **metamodel**, also called a **surrogate
# model** or emulator, is a formula, fitted to a few runs, that answers the other questions at once. Building one always
# takes four steps:
#
# 1. **Design:** choose the inputs at which to run the simulation.
# 2. **Simulate** there.
# 3. **Fit** a formula to the results.
# 4. **Validate** it on runs that it has not seen.
#
# Our simulation is a planning department. Three planners quote enquiries (`u1` minutes each) and plan the orders that
# follow (`u2` minutes each). The lead time of an order runs from the enquiry to the delivery. How does it depend on the
# two?

# %%
import matplotlib.pyplot as plt

import tsmeta

SEED = 0  # every lesson has one: change it, and see which findings last

for seed in (SEED, SEED + 1):
    print(f"{tsmeta.planning_department(u1=100, u2=140, seed=seed)['lead_time_pharma']:.0f} minutes")

# %% [markdown]
# The same inputs gave two answers, because enquiries arrive at random. Such a simulation is **stochastic**. Runs with
# the same inputs are **replications**, and a metamodel estimates their mean.
#
# ## Design and simulate
#
# A grid of 17 values of each input would take 289 runs, and random points leave holes. A **Latin hypercube** is a
# space-filling design. It cuts the range of each input into 17 strata, and puts one point into every stratum. We run
# each of its 17 points twice.

# %%
region = {"u1": (70, 125), "u2": (100, 175)}
design = tsmeta.latin_hypercube(region, 17, random_state=SEED)
runs = tsmeta.run_design(tsmeta.planning_department, design, target="lead_time_pharma", replications=2, seed=SEED)
runs.frame.head()

# %% [markdown]
# ## Fit
#
# The classical metamodel is a **response surface**: a polynomial of the second degree,
#
# $$y = b_0 + b_1 u_1 + b_2 u_2 + b_3 u_1^2 + b_4 u_2^2 + b_5 u_1 u_2.$$
#
# Least squares finds the coefficients $b$, and a term that is not statistically significant is dropped. In tsmeta that
# is the job of `ADL`. The name means *autoregressive distributed lag*, and lesson 2 adds the lags; on points without
# time it is just this regression.

# %%
model = tsmeta.ADL().fit(runs)
print(model.equation())

# %% [markdown]
# ## Validate
#
# A formula has adapted to the noise of its own points, so its **training error** is optimistically biased. We measure
# its **test error** on 20 new points, as the **root mean squared error (RMSE)**. An RMSE means little alone. Compare it
# with that of a **naive** baseline, which ignores the inputs and always gives the mean of the training runs.

# %%
fresh = tsmeta.simulate_planning(20, replications=2, seed=SEED + 100)


def rmse(predicted):
    return ((fresh.y - predicted) ** 2).mean() ** 0.5


predicted = model.predict(fresh)
print(f"RMSE on test points: metamodel {rmse(predicted):.0f}, naive {rmse(runs.y.mean()):.0f} minutes")

grid = tsmeta.surface(model, region).grid
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
figure.colorbar(left.contourf(grid.index, grid.columns, grid.T, 12), label="lead time (min)")
left.scatter(design.frame["u1"], design.frame["u2"], color="white", edgecolor="black")
left.set(xlabel="u1 (min)", ylabel="u2 (min)", title="The metamodel and its design")
right.scatter(fresh.y, predicted)
right.axline((8_700, 8_700), slope=1, color="black", linewidth=0.7)
right.set(xlabel="simulation (min)", ylabel="metamodel (min)", title="Test points")
plt.show()

# %% [markdown]
# The surface curves upward where both times are long: the planners are then busy nine tenths of the time, and queues
# grow fast. On the right, a perfect metamodel would still miss the diagonal by the simulation's own noise.
#
# ## Exercises
#
# 1. Fit a plane, with `static_terms="linear"`. Plot its errors on the test points against its predictions. Where is it
#    too low, and where too high?
# 2. Ask the metamodel about `u1=160, u2=220`, and then the simulation. What went wrong, and were you warned?

# %% [markdown]
# ### Solution 1
#
# A plane has no curvature. It is too low at both ends and too high in the middle, so its errors form a U. Such a
# pattern says which terms are missing, which the RMSE does not. On 20 noisy points the two RMSEs can even be close.

# %%
plane = tsmeta.ADL(static_terms="linear").fit(runs).predict(fresh)
print(f"RMSE on test points: plane {rmse(plane):.0f}, response surface {rmse(predicted):.0f} minutes")
plt.figure(figsize=(5.5, 3.2), layout="constrained")
plt.scatter(plane, fresh.y - plane)
plt.axhline(0, color="black", linewidth=0.7)
plt.xlabel("the plane's prediction (min)")
plt.ylabel("simulation minus plane (min)")
plt.show()

# %% [markdown]
# ### Solution 2
#
# Out there the planners have more work than time, and the queue grows until customers give up. Nothing in the design
# showed that, so the metamodel is far too low. This is **extrapolation**: a metamodel is valid only in the region that
# it was fitted on, and the `ExtrapolationWarning` says that you left it.

# %%
far = tsmeta.run_design(tsmeta.planning_department, design.frame.head(1).assign(u1=160, u2=220), seed=SEED)
beyond = model.predict(far).iloc[0]
print(f"metamodel {beyond:.0f}, simulation {far.y[0]:.0f} minutes")
