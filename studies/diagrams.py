"""Draws the diagrams of the manual and the course, into docs/pictures. They show no measured figure."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
from common import GREY, RED, save_picture
from matplotlib.patches import Patch, Rectangle
from PIL import Image

LEARNT, FIXED, PALE = "#FBE3B0", "white", "#E4E4E4"
GIVEN, OWN = "#A9D3EE", "#F6C3A0"


def canvas(width, height):
    """One unit is an inch."""
    figure = plt.figure(figsize=(width, height), dpi=120)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()
    return figure, axes


def node(axes, x, y, text, colour=FIXED, shape="round"):
    box = {"boxstyle": f"{shape},pad=0.35", "facecolor": colour, "edgecolor": "black", "linewidth": 0.8}
    return axes.text(x, y, text, ha="center", va="center", bbox=box, zorder=3)


def arrow(axes, start, end, colour="black", bend=0.0, style="-"):
    """From the edge of one node to the edge of another."""
    look = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.8, "linestyle": style, "mutation_scale": 9}
    ends = {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch(), "connectionstyle": f"arc3,rad={bend}"}
    axes.figure.draw_without_rendering()  # a box has no size until it is drawn
    axes.annotate("", end.get_position(), start.get_position(), arrowprops=look | ends, zorder=4)


def caption(axes, x, y, text, **look):
    axes.text(x, y, text, **{"ha": "center", "va": "center", **look})


def key(axes, colours):
    patches = [Patch(facecolor=colour, edgecolor="black", linewidth=0.6) for colour in colours.values()]
    axes.legend(patches, colours, loc="lower center", ncols=len(colours))


def anfis():
    figure, axes = canvas(8.4, 3.8)
    heights = (2.75, 2.1, 1.45, 0.8)
    inputs = {name: node(axes, 0.4, y, f"${name}$", shape="circle") for name, y in (("u_1", 2.42), ("u_2", 1.12))}
    pairs = zip(product(inputs, ("low", "high")), heights, strict=True)
    terms = {(name, word): node(axes, 1.6, y, f"${name}$ is {word}", LEARNT) for (name, word), y in pairs}
    for (name, _), term in terms.items():
        arrow(axes, inputs[name], term)
    strengths = [node(axes, 3.1, y, f"$w_{rule}$", shape="circle") for rule, y in enumerate(heights, 1)]
    total = node(axes, 7.75, 1.78, "$y$", shape="circle")
    for rule, (y, words) in enumerate(zip(heights, product(("low", "high"), repeat=2), strict=True), 1):
        share = node(axes, 4.4, y, rf"$\bar w_{rule}$", shape="circle")
        then = node(axes, 6.1, y, rf"$\bar w_{rule}\,(a_{rule} + b_{rule} u_1 + c_{rule} u_2)$", LEARNT)
        for pair in zip(inputs, words, strict=True):
            arrow(axes, terms[pair], strengths[rule - 1])
        for other, strength in enumerate(strengths, 1):
            arrow(axes, strength, share, "black" if other == rule else "#BBBBBB")
        arrow(axes, share, then)
        arrow(axes, then, total)
    layers = ("membership", "firing strength", r"normalise: $w_r / \Sigma\, w$", "weight each consequent", "add")
    for number, (x, text) in enumerate(zip((1.6, 3.1, 4.4, 6.1, 7.75), layers, strict=True), 1):
        caption(axes, x, 3.55, f"Layer {number}", weight="bold")
        caption(axes, x, 3.32, text)
    key(axes, {"has parameters to learn": LEARNT, "fixed arithmetic": FIXED})
    return figure


def mlp():
    figure, axes = canvas(7.6, 3.7)
    names = {"price[t-1]": OWN, "price[t-2]": OWN, "news[t]": PALE, "news[t-1]": PALE, "traders": PALE}
    inputs = [node(axes, 1.0, 3.0 - 0.55 * place, *each) for place, each in enumerate(names.items())]
    output = node(axes, 6.6, 1.9, "price[t]", OWN)
    for y in (3.0, 2.3, 1.6):
        unit = node(axes, 3.8, y, "tanh", shape="circle")
        for each in inputs:
            arrow(axes, each, unit, GREY)
        arrow(axes, unit, output)
    bypass = node(axes, 3.8, 0.8, "skip connection")
    for each in inputs:
        arrow(axes, each, bypass, "#BBBBBB", style="--")
    arrow(axes, bypass, output, style="--")
    for x, text in ((1.0, "Lags and static inputs $x$"), (3.8, "Hidden units"), (6.6, "Output")):
        caption(axes, x, 3.5, text, weight="bold")
    for x, y, letter in ((2.4, 3.17, "beta"), (5.3, 2.75, "alpha"), (2.3, 0.62, "gamma")):
        caption(axes, x, y, rf"weights $\{letter}$")
    key(axes, {"the output, which a free run feeds back": OWN, "inputs, from the scenario": PALE})
    return figure


def modes():
    figure, axes = canvas(7.8, 3.5)
    rows = {"One step\npredict(runs)": 8, "Free run\nsimulate(runs, warmup=3)": 3, "Scenario\nsimulate(scenario)": 0}
    for y, (name, given) in zip((2.75, 1.8, 0.85), rows.items(), strict=True):
        title, call = name.split("\n")
        caption(axes, 0.1, y + 0.25, title, ha="left", weight="bold")
        caption(axes, 0.1, y + 0.02, call, ha="left", family="monospace", size=8)
        last = None
        for step in range(9):
            x, colour = 2.5 + 0.6 * step, GIVEN if step < given else OWN
            output = node(axes, x, y + 0.36, f"$y_{step}$" if step < given else rf"$\hat y_{step}$", colour)
            source = node(axes, x, y - 0.14, f"$u_{step}$", PALE)
            for each in filter(None, (source, last) if step >= given else ()):
                arrow(axes, each, output)
            last = output
    key(axes, {"inputs": PALE, "outputs that the simulation supplies": GIVEN, "the model's own outputs": OWN})
    return figure


def state():
    figure, axes = canvas(7.8, 2.5)
    for left, title in ((0.6, "A lag model (ARX, NARX)"), (4.6, "A state-space model")):
        is_hidden, last = left > 4, None
        caption(axes, left + 1.3, 2.3, title, weight="bold")
        for place, time in enumerate(("t-1", "t", "t+1")):
            x = left + 1.3 * place
            output = node(axes, x, 1.85, rf"$\hat y_{{{time}}}$", OWN)
            source = node(axes, x, 0.65, f"$u_{{{time}}}$", PALE)
            carrier = node(axes, x, 1.25, f"$x_{{{time}}}$", LEARNT) if is_hidden else output
            if is_hidden:
                arrow(axes, carrier, output)
                arrow(axes, source, output, GREY, bend=-0.7)
            else:
                arrow(axes, source, output)
            if last:
                arrow(axes, last[0], carrier)
                arrow(axes, last[1], carrier)
            last = carrier, source
    key(axes, {"inputs": PALE, "outputs": OWN, "hidden state: several numbers": LEARNT})
    return figure


def splits():
    figure, axes = canvas(7.8, 3.2)
    train, validation, test = GIVEN, LEARNT, RED

    def bar(x, y, width, colour):
        axes.add_patch(Rectangle((x, y), width, 0.17, facecolor=colour, edgecolor="black", linewidth=0.5))

    def scenarios(y, colours):
        for place, replication in product(range(12), range(2)):
            bar(1.5 + 0.52 * place + 0.21 * replication, y, 0.21, colours[place])

    caption(axes, 1.5, 3.02, "twelve scenarios, each with two replications, which stay together", ha="left")
    scenarios(2.68, np.array([train, validation, test])[[0, 0, 1, 0, 2, 0, 0, 0, 2, 0, 1, 0]])
    for fold in range(3):
        scenarios(2.28 - 0.23 * fold, [test if place % 3 == fold else train for place in range(12)])
        bar(1.5, 1.05 - 0.23 * fold, 3.07 + 1.023 * fold, train)
        bar(4.57 + 1.023 * fold, 1.05 - 0.23 * fold, 1.023, test)
    caption(axes, 1.5, 1.4, "one long run, in time order: a fit sees only its past", ha="left")
    for y, name in ((2.76, "holdout"), (2.13, "kfold"), (0.9, "rolling")):
        caption(axes, 0.2, y, name, ha="left", family="monospace")
    key(axes, {"training": train, "validation": validation, "test": test})
    return figure


if __name__ == "__main__":
    for draw in (anfis, mlp, modes, state, splits):
        figure = draw()
        figure.canvas.draw()
        save_picture(Image.fromarray(np.asarray(figure.canvas.buffer_rgba())), draw.__name__)
