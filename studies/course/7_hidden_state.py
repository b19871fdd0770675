# %% [markdown]
# # 7. From the scenario alone, with a hidden state
#
# A **scenario** is all that you know before the simulator runs. A metamodel that is to replace the simulator must draw
# the whole curve from that. This lesson shows two things that it takes.
#
# Our simulator is an epidemic among 1,000 people. It tracks three **state variables**, as in an SEIR model: the
# susceptible (`well`), who can still catch it; the exposed, who have caught it and are not yet ill; and the infectious
# (`ill`). It reports only the ill. A scenario is a rate of contacts, which changes four times, and a rate of recovery.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tsmeta

SEED = 0


def epidemic(contacts, recovery, seed=None):
    well, exposed, ill, counts = 970.0, 10.0, 20.0, []
    for rate in contacts:
        caught, fall_ill = rate * well * ill / 1_000, 0.3 * exposed
        well, exposed, ill = well - caught, exposed + caught - fall_ill, ill + fall_ill - recovery * ill
        counts.append(ill)
    return {"ill": counts}


factors = [tsmeta.Factor("contacts", 0.2, 0.9, lags=4), tsmeta.Factor("recovery", 0.1, 0.2)]
train, test = (
    tsmeta.run_design(epidemic, tsmeta.latin_hypercube(factors, 40, random_state=seed), steps=50)
    for seed in (2 * SEED, 2 * SEED + 1)
)
scenarios = test.frame.drop(columns="ill")


def rmse(predicted):
    return ((test.frame["ill"] - predicted) ** 2).mean() ** 0.5


# %% [markdown]
# ## First: train on the error that you care about
#
# Least squares makes the error **one step ahead** small. On a smooth curve that is easy: extend the last few values in
# a straight line. The inputs then hardly matter to the fit, but from the scenario they are all that the model has.
#
# With `objective="scenario"`, the model runs through each training scenario on its own output, and its coefficients are
# fitted to minimise the error of those **whole curves**. In system identification this is called the **simulation
# error**, or output error.

# %%
models = {
    "ADL, trained one step ahead": tsmeta.ADL().fit(train),
    "ADL, trained on whole curves": tsmeta.ADL(objective="scenario", budget=2, random_state=SEED).fit(train),
}
mean_curve = np.tile(train.y.reshape(40, 50).mean(axis=0), 40)
print(f"naive, the mean training curve: RMSE {rmse(mean_curve):.1f}")
for name, model in models.items():
    print(f"{name}: RMSE {rmse(model.predict(test)):.1f} one step ahead, {rmse(model.simulate(scenarios)):.1f} alone")

# %% [markdown]
# The model that wins one step ahead loses from the scenario.
#
# ## Second: carry what the output does not show
#
# The **state** of a system is what you must know today to work out tomorrow. Is the number of the ill enough? We hold
# the inputs fixed, and plot each day's change against that number.

# %%
ill = np.array(epidemic([0.6] * 50, 0.15)["ill"])
plt.figure(figsize=(5.5, 3.4), layout="constrained")
plt.plot(ill[:-1], np.diff(ill), ".-")
plt.axhline(0, color="black", linewidth=0.7)
plt.xlabel("ill today")
plt.ylabel("change by tomorrow")
plt.show()

# %% [markdown]
# It is a loop. With 150 ill and the same inputs, the epidemic may be growing or fading. That depends on how many are
# left to catch it, which the output does not show. A lag model has to infer this from the last few values, or from the
# time.
#
# A **state-space model** keeps a few state variables of its own, the **hidden state** or latent state $x$. It begins in
# an **initial state**. At each step a **transition function**, here a small network, updates the state, and the output
# is computed from it:
#
# $$x_{t+1} = x_t + f(x_t, u_t), \qquad y_t = g(x_t, u_t).$$
#
# ![A lag model feeds back its output; a state-space model carries a hidden state](../../docs/pictures/state.png)
#
# Nobody tells it what the state variables mean. They become whatever minimises the error of the whole curves.

# %%
models["StateSpace"] = tsmeta.StateSpace(states=3, hidden=8, restarts=3, random_state=SEED).fit(train)
curves = {name: model.simulate(scenarios) for name, model in models.items()}
errors = {name: rmse(each) for name, each in curves.items()}
print(pd.Series(errors, name="RMSE from the scenario").round(1).to_frame())

figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), sharey=True, layout="constrained")
for each, (number, run) in zip(axes, test.frame.groupby("run"), strict=False):
    each.plot(run["ill"].to_numpy(), color="black", linewidth=2.5, label="simulation")
    for (name, predicted), dashes in zip(curves.items(), (":", "-.", "--"), strict=True):
        each.plot(predicted[run.index].to_numpy(), dashes, label=name)
    each.set(xlabel="day", title=f"test scenario {number}")
axes[0].set_ylabel("ill")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
plt.show()

# %% [markdown]
# None of these scenarios was among the training runs, and no model saw a single value of their output.
#
# ## Exercises
#
# 1. The network, and not the state, might deserve the credit. Keep the network and give it one state. Then keep three
#    states and take the network away, with `hidden=0`. What is each worth alone?
# 2. In training, between 10% and 20% of the ill recover each day. Ask the model about a long illness with
#    `recovery=0.03`, and then the simulator.

# %% [markdown]
# ### Solution 1
#
# Both are several times worse than the two together. One state cannot tell the rise from the fall. A linear model can,
# but the infections are a *product* of the contacts, the susceptible and the infectious, which it cannot form.

# %%
halves = {"one state": {"states": 1, "hidden": 8, "restarts": 3}, "no network": {"states": 3, "hidden": 0}}
for name, settings in halves.items():
    errors[name] = rmse(tsmeta.StateSpace(**settings, random_state=SEED).fit(train).simulate(scenarios))
    print(f"{name}: RMSE {errors[name]:.1f}, against {errors['StateSpace']:.1f} with both")

# %% [markdown]
# ### Solution 2
#
# The model has never seen so many ill for so long, and its error is far larger than the test score led you to expect.
# It learnt a description of the training runs, and not the laws of an epidemic. The warning tells you that the score no
# longer applies.

# %%
stubborn = {"contacts": [0.5] * 50, "recovery": 0.03}
pair = pd.DataFrame({"simulation": epidemic(**stubborn)["ill"], "StateSpace": models["StateSpace"].simulate(stubborn)})
outside = ((pair["simulation"] - pair["StateSpace"]) ** 2).mean() ** 0.5
print(f"RMSE {outside:.1f} here, against {errors['StateSpace']:.1f} on the test scenarios")
pair.plot(figsize=(5.5, 3), xlabel="day", ylabel="ill")
plt.tight_layout()
plt.show()
