"""jax-sysid, in an environment of its own, as it pins old versions of jax and scipy. `peers.py` starts this script.

It reads lines of JSON, and answers each with one. The first has records and a setting to fit, and is answered with the
seconds that this took. Each later one has an input series and first outputs, and is answered with a free run.
"""

import json
import os
import sys
import time

answers = os.fdopen(os.dup(1), "w", buffering=1)
os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the optimisers print their progress

import jax  # noqa: E402
import numpy as np  # noqa: E402
from jax_sysid.models import Model  # noqa: E402

jax.config.update("jax_enable_x64", True)
ITERATIONS, PENALTY = 1_000, 1e-4  # of Adam, and then of L-BFGS; both as in the package's manual


def network(states, units, seed):
    """The residual network of the package's manual: a linear model, with a sigmoid layer beside each equation."""
    rng = np.random.default_rng(seed)

    def layer(columns, rows):
        return [0.3 * rng.normal(size=(units, columns)), np.zeros(units), 0.3 * rng.normal(size=(rows, units))]

    def beside(linear, constant, inner, bias, outer, z):
        return linear @ z + constant + outer @ jax.nn.sigmoid(inner @ z + bias)

    def step(x, u, params):  # the package passes these by name
        return beside(*params[:5], jax.numpy.concatenate([x, u]))

    def output(x, u, params):
        return beside(*params[5:], jax.numpy.concatenate([x, u]))

    transition = np.hstack([0.5 * np.eye(states), 0.1 * rng.normal(size=(states, 1))])
    weights = [transition, np.zeros(states), *layer(states + 1, states)]
    weights += [0.1 * rng.normal(size=(1, states + 1)), np.zeros(1), *layer(states + 1, 1)]
    model = Model(states, 1, 1, state_fcn=jax.jit(step), output_fcn=jax.jit(output))
    model.init(params=weights)
    model.loss(rho_x0=PENALTY, rho_th=PENALTY)
    model.optimization(adam_epochs=ITERATIONS, lbfgs_epochs=ITERATIONS, iprint=-1)
    return model


def column(values):
    return np.array(values)[:, None]


def main():
    records, setting, seed = json.loads(sys.stdin.readline())
    model, started = network(*setting, seed), time.perf_counter()
    inputs, outputs = ([column(each) for each in series] for series in zip(*records, strict=True))
    model.fit(*(each if len(records) > 1 else each[0] for each in (outputs, inputs)))
    print(time.perf_counter() - started, file=answers)
    for u, start in map(json.loads, sys.stdin):
        first = model.learn_x0(column(u[: len(start)]), column(start), RTS_epochs=10, verbosity=False)
        print(json.dumps(np.ravel(model.predict(first, column(u))[0]).tolist()), file=answers)


if __name__ == "__main__":
    main()
