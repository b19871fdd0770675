# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. From several outputs to a decision
#
# Fast planners give short lead times, but then stand idle. To decide, the outputs must be folded into one number:
# a **figure of merit** between 0 and 1. That takes two kinds of judgement, and both are the decision maker's.
# The ones below are examples.
#
# First, a **value curve** per output: its worst level is worth 0, its best 1. A midpoint bends the curve. Here,
# going from 50% to 66% utilisation is worth as much as going on from there to 95%.

# %%
import matplotlib.pyplot as plt

import tsmeta

attributes = [
    tsmeta.Attribute("lead_time_pharma", worst=9_300, best=8_550),
    tsmeta.Attribute("utilisation", worst=0.5, best=0.95, midpoint=0.66),
]

# %% [markdown]
# Second, **weights**. Imagine both outputs at their worst. Which would you first swing to its best, and what share
# of that is the other swing worth?

# %%
value = tsmeta.ValueFunction.from_swings(attributes, {"lead_time_pharma": 100, "utilisation": 70})
print(value)
print(value({"lead_time_pharma": 8_700, "utilisation": 0.75}))

# %% [markdown]
# The figure of merit is a target like any other: simulate, fit, and search the metamodel. The optimum is only a
# prediction, so it is confirmed on the simulator.

# %%
region = {"u1": (70, 125), "u2": (100, 175)}
runs = tsmeta.run_design(tsmeta.planning_department, tsmeta.latin_hypercube(region, 17), replications=3)
model = tsmeta.ADL().fit(value.apply(runs))
best = tsmeta.optimise(model, region, maximise=True, simulator=tsmeta.planning_department, value=value)
print(best)

grid = tsmeta.surface(model, region).grid
plt.figure(figsize=(5.5, 3.8), layout="constrained")
plt.colorbar(plt.contourf(grid.index, grid.columns, grid.T, 14), label="figure of merit")
plt.plot(best.inputs["u1"], best.inputs["u2"], "*", color="#D55E00", markersize=14, clip_on=False)
plt.xlabel("u1 (min)")
plt.ylabel("u2 (min)")
plt.show()

# %% [markdown]
# The best settings form a ridge: what counts is the planners' total load, and many pairs give the same one. The
# place of the optimum is therefore much less certain than its value. Compare also the predicted merit with the
# simulated one. A search is drawn to wherever the metamodel errs in its favour, here a corner with no data near.
#
# ## Exercises
#
# 1. Another manager wants both or nothing: either output alone at its best scores only 0.2. Use `from_corners`.
#    Which weight says "both"? No new simulation is needed.
# 2. Instead of weighing, find the shortest lead time that keeps utilisation at 80% or more.

# %% [markdown]
# ### Solution 1

# %%
demanding = tsmeta.ValueFunction.from_corners(attributes, {"lead_time_pharma": 0.2, "utilisation": 0.2})
print(demanding)
print(tsmeta.optimise(tsmeta.ADL().fit(demanding.apply(runs)), region, maximise=True))

# %% [markdown]
# ### Solution 2

# %%
lead, busy = (tsmeta.ADL().fit(runs.with_target(name)) for name in ("lead_time_pharma", "utilisation"))
print(tsmeta.optimise(lead, region, constraints=[tsmeta.Constraint(busy, low=0.8)]))
