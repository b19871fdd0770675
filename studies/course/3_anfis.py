# %% [markdown]
# # 3. ANFIS, layer by layer
#
# One straight line cannot follow a nonlinear curve, but two can, if each is used where it fits. **ANFIS**, the
# *adaptive-network-based fuzzy inference system*, combines such local models. Each is a **Takagi-Sugeno rule**, whose
# IF part is its **premise** and whose THEN part is its **consequent**:
#
# > IF x is low THEN y = a + b x
#
# "Low" is a **fuzzy term**: it is not true or false, but true to a grade between 0 and 1. The curve that gives the
# grade is its **membership function**, here a bell with a centre, a width and a slope. A rule counts as far as its IF
# part is true.
#
# ## The five layers
#
# ![The five layers of an ANFIS with two inputs and four rules](../../docs/pictures/anfis.png)
#
# 1. Each term gives its input a **membership grade**.
# 2. A rule's **firing strength** is the product of its grades. That is the fuzzy AND.
# 3. The strengths are **normalised**: they are divided by their sum.
# 4. Each rule computes its consequent, which is **weighted** by its normalised strength.
# 5. The output is the **sum**.
#
# Only layers 1 and 4 have anything to learn.
#
# ## Hybrid learning
#
# With the membership functions fixed, the output is linear in the coefficients of the consequents, so least squares
# finds those exactly. The membership functions then take one step of **gradient descent** on the squared error. The two
# halves make an **epoch**.
#
# Watch it on a curve with a knee at x = 7.5. The two terms start evenly spread, and so cross at 5.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tsmeta

SEED = 0
rng = np.random.default_rng(SEED)
x = np.linspace(0, 10, 120)
table = pd.DataFrame({"x": x, "y": 2 * np.maximum(x - 7.5, 0) + rng.normal(0, 0.1, len(x))})
knee = tsmeta.Runs.from_points(table, target="y", static=["x"])
before, after = (tsmeta.ANFIS(structure="given", n_terms=2, shrinkage=0, epochs=n).fit(knee) for n in (1, 100))


def bell(term, value):
    width, slope, centre = term.parameters
    return 1 / (1 + np.abs((value - centre) / width) ** (2 * slope))


figure, axes = plt.subplots(2, 2, figsize=(9, 5), sharex=True, sharey="row", layout="constrained")
for (top, bottom), model, title in zip(axes.T, (before, after), ("Before training", "After 100 epochs"), strict=True):
    for term in sorted((rule.premises[0] for rule in model.rules_[:-1]), key=lambda term: term.centre):
        top.plot(x, bell(term, x), label=f"x is {term.name}")
    bottom.plot(x, knee.y, ".", color="grey", label="data")
    bottom.plot(x, model.predict(knee), color="black", label="ANFIS")
    top.set(title=title, ylabel="grade")
    bottom.set(xlabel="x", ylabel="y")
for each in axes[:, 0]:
    each.legend()
plt.show()
print(after.rules(digits=3))

# %% [markdown]
# The bells have moved until they cross at the knee. The rules now match the true curve: a slope near 0 on the left, and
# near 2 on the right. They are the whole model, so we can go through the five layers by hand, at x = 7.5.

# %%
rules = after.rules_[:-1]  # the last is the ELSE rule, for points where nothing fires
grades = np.array([[bell(term, 7.5) for term in rule.premises] for rule in rules])  # layer 1
strengths = grades.prod(axis=1)  # layer 2
shares = strengths / strengths.sum()  # layer 3
weighed = shares * [rule.constant + rule.slopes["x"] * 7.5 for rule in rules]  # layer 4
by_hand = weighed.sum()  # layer 5
print(f"shares {shares.round(2)}; by hand {by_hand:.6f}; by tsmeta {after.simulate({'x': 7.5}).iloc[0]:.6f}")

# %% [markdown]
# ## Why zero training error means nothing
#
# Rules multiply. Four terms on each of two inputs give 16 rules, with 48 coefficients. Fitted to 17 points, plain least
# squares passes through every one, noise and all. That is **overfitting**. The remedy is **regularisation**, here by
# **shrinkage**: a penalty on the distance of each rule from one common plane. A rule then departs from the plane only
# where the data require it.
#
# One design of 17 points can be lucky, so we take twenty. To afford them, a queueing formula with noise replaces the
# planning department of lesson 1.


# %%
def department(points, seed):
    frame = tsmeta.latin_hypercube({"u1": (70, 125), "u2": (100, 175)}, points, candidates=50, random_state=seed).frame
    load = (frame["u1"] + 0.6 * frame["u2"]) / 250
    lead_time = 8_500 + 60 * load / (1 - load) + np.random.default_rng(seed).normal(0, 15, points)
    return tsmeta.Runs.from_points(frame.assign(lead_time=lead_time), target="lead_time", static=["u1", "u2"])


designs = [department(17, 100 * SEED + number) for number in range(20)]
fresh = department(300, 100 * SEED + 99)
warnings.simplefilter("ignore", tsmeta.ExtrapolationWarning)  # test points come a little nearer to the edges


def errors(model):
    """A row for each design: the mean absolute error on its own points and on test points, and the number of rules."""
    rows = []
    for train in designs:
        model.fit(train)
        rows.append([*(np.abs(runs.y - model.predict(runs)).mean() for runs in (train, fresh)), model.n_rules_])
    return pd.DataFrame(rows, columns=["training", "fresh", "rules"])


shrinkages = 10.0 ** np.arange(-4, 3)
curves = pd.DataFrame(
    [errors(tsmeta.ANFIS(structure="given", n_terms=4, epochs=1, shrinkage=each)).median() for each in shrinkages]
)
plt.figure(figsize=(6, 3.4), layout="constrained")
plt.semilogx(shrinkages, curves[["training", "fresh"]], "o-", label=["17 training points", "test points"])
plt.xlabel("shrinkage")
plt.ylabel("mean absolute error (min),\nmedian of 20 designs")
plt.legend()
plt.show()

# %% [markdown]
# On the left the training error is zero, and the model overfits. On the right it is a plane, and **underfits**. The
# best model lies between, and only the test points show where. The shrinkage is a **hyperparameter**, which least
# squares cannot choose. By default tsmeta chooses it by **leave-one-out cross-validation**: it leaves out each training
# point in turn, and predicts it from the rest.
#
# ## Exercises
#
# 1. *NeuroFuzzy training* adds the squares and products that a regression finds, as further inputs. Try
#    `structure=["u1", "u2", "u1^2", "u1*u2"]`, with four triangular terms each. How many rules are there, and how many
#    does any data support (`rule.is_supported`)?
# 2. Let `ANFIS()` choose everything. On how many of the 20 designs does it beat the model of exercise 1 on test points?
#    What would you have concluded from one design?

# %% [markdown]
# ### Solution 1
#
# There are $4^4 = 256$ rules, but most describe what cannot occur, such as "u1 is very low AND u1^2 is very high". No
# data reaches those, so shrinkage leaves them on the common plane, where they do no harm. The model predicts well, but
# nobody can read it.

# %%
wide = tsmeta.ANFIS(structure=["u1", "u2", "u1^2", "u1*u2"], n_terms=4, membership="triangular", epochs=1)
of_wide = errors(wide)
print(of_wide.median().round(1).to_string())
print("supported rules on the last design:", sum(rule.is_supported for rule in wide.rules_))

# %% [markdown]
# ### Solution 2
#
# Each wins on some designs, so one design could have told you either story. In the median they are close, and the
# automatic model may well be the one behind. We gave the other model the right terms, while it must choose terms and
# rules from 17 noisy points, and that choice is noisy too. What it gains is size: it has a fraction of the rules.

# %%
of_automatic = errors(tsmeta.ANFIS())
print(pd.concat({"automatic": of_automatic, "256 rules": of_wide}, axis=1).round(1))
print("the automatic model wins on", (of_automatic["fresh"] < of_wide["fresh"]).sum(), "of 20 designs")
print(f"median error on test points: {of_automatic['fresh'].median():.1f} against {of_wide['fresh'].median():.1f}")
