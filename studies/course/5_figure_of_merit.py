# %% [markdown]
# # 5. From several outputs to a decision
#
# Fast planners give short lead times, but then stand idle. No setting is best in both, so to decide, the outputs must
# be combined into one number: a **figure of merit** between 0 and 1, also called a **multi-attribute value function**.
# That takes two kinds of judgement, and both are the decision maker's. The ones below are examples.
#
# First, a **value curve** for each output. Its worst level is worth 0, and its best 1. A midpoint, the level that is
# worth one half, makes the curve nonlinear. Here, going from 50% to 66% utilisation is worth as much as going on to
# 95%.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tsmeta

SEED = 0
attributes = [
    tsmeta.Attribute("lead_time_pharma", worst=9_300, best=8_550),
    tsmeta.Attribute("utilisation", worst=0.5, best=0.95, midpoint=0.66),
]
figure, axes = plt.subplots(1, 2, figsize=(8, 2.8), sharey=True, layout="constrained")
for each, attribute, label in zip(axes, attributes, ("lead time (min)", "utilisation"), strict=True):
    levels = np.linspace(attribute.worst, attribute.best)
    each.plot(levels, attribute.value(levels))
    each.set(xlabel=label, ylabel="value")
plt.show()

# %% [markdown]
# Second, **swing weights**. Imagine both outputs at their worst. Which would you first swing to its best? Give that
# swing 100 points, and the other as many as it is worth beside it. The figure of merit is then
#
# $$V = w_1 v_1(\text{lead time}) + w_2 v_2(\text{utilisation}),$$
#
# with the points scaled so that $w_1 + w_2 = 1$. A sales manager cares for waiting customers, and a finance manager for
# idle staff.

# %%
managers = {
    "sales": tsmeta.ValueFunction.from_swings(attributes, {"lead_time_pharma": 100, "utilisation": 15}),
    "finance": tsmeta.ValueFunction.from_swings(attributes, {"lead_time_pharma": 40, "utilisation": 100}),
}
for name, value in managers.items():
    print(f"{name}: 8,700 minutes at 75% is worth {value({'lead_time_pharma': 8_700, 'utilisation': 0.75}):.2f}")

# %% [markdown]
# ## Optimise
#
# The figure of merit is a target like any other: simulate, fit, and search the metamodel. Preferences do not change
# what the simulation does, so one set of runs serves both managers.

# %%
region = {"u1": (70, 125), "u2": (100, 175)}
design = tsmeta.latin_hypercube(region, 25, random_state=SEED)
runs = tsmeta.run_design(tsmeta.planning_department, design, replications=2, seed=SEED)

best = {}
figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.6), layout="constrained")
for each, (name, value) in zip(axes, managers.items(), strict=True):
    model = tsmeta.ADL().fit(value.apply(runs))
    best[name] = tsmeta.optimise(model, region, maximise=True)
    grid = tsmeta.surface(model, region).grid
    figure.colorbar(each.contourf(grid.index, grid.columns, grid.T, 14), label="figure of merit")
    each.plot(*(best[name].inputs[u] for u in region), "*", color="#D55E00", markersize=16, clip_on=False)
    each.set(xlabel="u1 (min)", ylabel="u2 (min)", title=f"The {name} manager")
plt.show()

# %% [markdown]
# The sales manager wants fast planners, and the finance manager busy ones. What counts is the planners' total load, and
# many pairs of `u1` and `u2` give the same load. So the best settings form a ridge, and the place of an optimum along
# it is far less certain than its value.
#
# ## Confirm
#
# An optimum is only a prediction, and an optimiser prefers the places where the metamodel's error is favourable. So run
# the simulation there, with new seeds. We let each manager judge both choices.

# %%
choices = pd.DataFrame({name: optimum.inputs for name, optimum in best.items()}).T
check = tsmeta.run_design(tsmeta.planning_department, choices, replications=6, seed=SEED + 100)
outcomes = check.frame.groupby("scenario")[["u1", "u2", "lead_time_pharma", "utilisation"]].mean()
outcomes.index = [f"choice of {name}" for name in managers]
outcomes["predicted merit"] = [optimum.value for optimum in best.values()]
for name, value in managers.items():
    outcomes[f"merit to {name}"] = value(outcomes)
print(outcomes.round(2).to_string())

# %% [markdown]
# Each manager prefers their own choice, and neither is wrong. The simulation says what will happen; what is best
# depends on who is asked.
#
# ## Exercises
#
# 1. A director wants both or nothing: either output alone at its best scores only 0.2. Use `from_corners`. Which weight
#    says "both"? What utilisation does the director choose, beside the two managers?
# 2. Instead of using weights, find the shortest lead time that keeps utilisation at 80% or more. Use a `Constraint`.

# %% [markdown]
# ### Solution 1
#
# With both at their best the score is 1, and the single outputs explain only 0.2 + 0.2 of that. The other 0.6 is the
# weight of the product $v_1 v_2$, which is large only if both are. So the director avoids both extremes, and lands
# between the two managers.

# %%
director = tsmeta.ValueFunction.from_corners(attributes, {"lead_time_pharma": 0.2, "utilisation": 0.2})
print(director)
best["director"] = tsmeta.optimise(tsmeta.ADL().fit(director.apply(runs)), region, maximise=True)
busy = tsmeta.ADL().fit(runs.with_target("utilisation"))
loads = {name: busy.simulate(optimum.inputs).iloc[0] for name, optimum in best.items()}
print(*(f"{name}: utilisation {load:.0%}" for name, load in loads.items()), sep="\n")

# %% [markdown]
# ### Solution 2
#
# Lead time rises with the load, so the optimum sits exactly on the constraint. A constraint needs no weights, but it is
# a judgement all the same: it says that 79% is worthless, and that 85% is no better than 80%.

# %%
lead = tsmeta.ADL().fit(runs.with_target("lead_time_pharma"))
limited = tsmeta.optimise(lead, region, constraints=[tsmeta.Constraint(busy, low=0.8)])
print(limited)
