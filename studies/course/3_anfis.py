# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 3. ANFIS, layer by layer
#
# ANFIS blends local linear models. Each has a rule, such as "IF u1 is low AND u2 is high THEN y = a + b u1 + c u2",
# and counts as far as its IF part is true. We fit one to 17 points of the planning department.

# %%
import matplotlib.pyplot as plt
import numpy as np

import tsmeta

train = tsmeta.simulate_planning(17, replications=2)
model = tsmeta.ANFIS(structure="given", n_terms=2, membership="bell", epochs=20).fit(train)
print(model.rules(digits=4))

# %% [markdown]
# The rules are the whole model. Here are its five layers by hand, for the first point.

# %%
point = train.frame.iloc[0]
rules = model.rules_[:-1]  # the last is the ELSE rule, for points where nothing fires


def bell(term):
    width, slope, centre = term.parameters
    return 1 / (1 + abs((point[term.column] - centre) / width) ** (2 * slope))


grades = np.array([[bell(term) for term in rule.premises] for rule in rules])  # layer 1: how true is each term?
strengths = grades.prod(axis=1)  # layer 2: AND is a product
shares = strengths / strengths.sum()  # layer 3: normalise
outputs = np.array([rule.constant + sum(b * point[name] for name, b in rule.slopes.items()) for rule in rules])
by_hand = (shares * outputs).sum()  # layers 4 and 5: weigh each rule's output, and add
print(by_hand, model.predict(train).iloc[0])

# %% [markdown]
# ## Why zero training error means nothing
#
# Four terms on each input give 16 rules with 48 coefficients, for 17 points. Plain least squares can pass through
# every point, noise and all. Shrinkage pulls each rule toward one common plane. Watch both errors as it grows.

# %%
fresh = tsmeta.simulate_planning(25, replications=3, seed=7)
settings = {"n_terms": 4, "membership": "triangular", "epochs": 1}


def errors(model):
    model.fit(train)
    return [float(np.abs(runs.y - model.predict(runs)).mean()) for runs in (train, fresh)]


shrinkages = 10.0 ** np.arange(-5, 4)
curves = [errors(tsmeta.ANFIS(structure="given", shrinkage=each, **settings)) for each in shrinkages]
plt.figure(figsize=(6, 3.4), layout="constrained")
plt.semilogx(shrinkages, curves, "o-", label=["17 training points", "fresh points"])
plt.xlabel("shrinkage")
plt.ylabel("mean absolute error (min)")
plt.legend()
plt.show()

# %% [markdown]
# On the left the training error is zero, and the error on fresh points is not. Only the second curve says how good
# the model is. Left to itself, tsmeta sets the shrinkage by cross-validation.
#
# ## Exercises
#
# 1. NeuroFuzzy training adds the squares and products that a regression finds. Try the paper's `u1^2` and `u1*u2`.
#    How many rules are there, and how many does any data support?
# 2. Let tsmeta choose everything. Which structure does it keep, and why?

# %% [markdown]
# ### Solution 1
#
# Most combinations, such as "u1 is very low AND u1^2 is very high", cannot occur.

# %%
wide = tsmeta.ANFIS(structure=["u1", "u2", "u1^2", "u1*u2"], **settings)
print("training and fresh error:", errors(wide))
print(wide.n_rules_, "rules,", sum(rule.is_supported for rule in wide.rules_), "supported")

# %% [markdown]
# ### Solution 2

# %%
automatic = tsmeta.ANFIS()
print("training and fresh error:", errors(automatic))
print(*automatic.validation_, sep="\n")
