# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. What a metamodel is
#
# A simulation answers one question per run. A metamodel is a formula, fitted to a few runs, that answers the
# rest at once. Building one always takes four steps: **design, simulate, fit, validate**.
#
# Our simulation is a planning department. Three planners quote enquiries (`u1` minutes each) and plan the orders
# that follow (`u2` minutes each). How does the lead time of a pharmaceutical order depend on the two?

# %%
import matplotlib.pyplot as plt

import tsmeta

print(tsmeta.planning_department(u1=100, u2=140, seed=1))
print(tsmeta.planning_department(u1=100, u2=140, seed=2))

# %% [markdown]
# The same inputs gave two answers: the simulation is random. A metamodel aims at their mean.
#
# ## Design and simulate
#
# A Latin hypercube spreads few points over the whole region: each input is cut into 17 strips, and every strip
# gets one point. Each point is run twice.

# %%
region = {"u1": (70, 125), "u2": (100, 175)}
design = tsmeta.latin_hypercube(region, 17)
runs = tsmeta.run_design(tsmeta.planning_department, design, target="lead_time_pharma", replications=2)
runs.frame.head()

# %% [markdown]
# ## Fit
#
# On points without time, `ADL` is a regression that chooses among squares and products.

# %%
model = tsmeta.ADL().fit(runs)
print(model.equation())

# %% [markdown]
# ## Validate
#
# The error on the points that a model was fitted to flatters it. Judge it on new ones.

# %%
fresh = tsmeta.simulate_planning(20, replications=3, seed=7)
predicted = model.predict(fresh)
print(f"RMSE on fresh points: {((fresh.y - predicted) ** 2).mean() ** 0.5:.0f} minutes")
print(f"spread of those points: {fresh.y.std():.0f} minutes")

grid = tsmeta.surface(model, region).grid
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
figure.colorbar(left.contourf(grid.index, grid.columns, grid.T, 12), label="lead time (min)")
left.scatter(design.frame["u1"], design.frame["u2"], color="white", edgecolor="black")
left.set(xlabel="u1 (min)", ylabel="u2 (min)", title="The metamodel and its design")
right.scatter(fresh.y, predicted)
right.axline((8_700, 8_700), slope=1, color="black", linewidth=0.7)
right.set(xlabel="simulation (min)", ylabel="metamodel (min)", title="Fresh points")
plt.show()

# %% [markdown]
# The surface bends upward where both times are long: the planners are then busy nine tenths of the time, and
# queues grow fast.
#
# ## Exercises
#
# 1. Fit a plane, with `static_terms="linear"`. How much worse is it on the fresh points?
# 2. Ask the metamodel about `u1=160, u2=220`, and then the simulation. What went wrong, and were you warned?

# %% [markdown]
# ### Solution 1

# %%
plane = tsmeta.ADL(static_terms="linear").fit(runs)
print(f"RMSE of a plane: {((fresh.y - plane.predict(fresh)) ** 2).mean() ** 0.5:.0f} minutes")

# %% [markdown]
# ### Solution 2
#
# Out there the planners have more work than time, and the queue grows until customers give up. Nothing in the
# design showed that. A metamodel knows only the region that it was fitted on.

# %%
far = tsmeta.run_design(tsmeta.planning_department, design.frame.head(1).assign(u1=160, u2=220))
print(f"metamodel {model.predict(far).iloc[0]:.0f}, simulation {far.y[0]:.0f} minutes")
