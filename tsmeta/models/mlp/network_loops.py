"""The compiled form of `network.forward_pass`, for one row, with its gradient. It is tuned for speed."""

from tsmeta.support.arithmetic import multiply_add, tanh
from tsmeta.support.arrays import Array


def network_row(theta: Array, meta: Array, x: Array, work: Array, differentiate: bool) -> float:
    k, hidden, direct = meta[3], meta[1], meta[0] * meta[2]
    # Weights are stored column by column, so the inner loops run over all units at once.
    biases = k * hidden
    outputs = biases + hidden
    bypass = outputs + hidden
    size = bypass + direct + 1
    level = work[outputs:bypass]
    first, onward, plane = theta[biases:], theta[outputs:], theta[bypass:]
    for j in range(hidden):
        level[j] = first[j]
    for i in range(0, k - 1, 2):  # two columns a pass, since the time goes into setting up the loop
        weights, others, column, other = theta[i * hidden :], theta[(i + 1) * hidden :], x[i], x[i + 1]
        for j in range(hidden):
            level[j] = multiply_add(others[j], other, multiply_add(weights[j], column, level[j]))
    weights, column = theta[max(0, k - 1) * hidden :], x[k - 1] if k % 2 else 0.0
    for j in range(hidden):
        level[j] = tanh(multiply_add(weights[j], column, level[j]))
    value = theta[size - 1]
    for i in range(direct):
        value += plane[i] * x[i]
    for j in range(hidden):
        value += onward[j] * level[j]
    if differentiate:
        slope = work[biases:outputs]
        for j in range(hidden):
            slope[j] = theta[outputs + j] * (1.0 - level[j] * level[j])
        for i in range(k):
            weights, by_weight, column = theta[i * hidden :], work[i * hidden :], x[i]
            total = theta[bypass + i] if direct else 0.0
            for j in range(hidden):
                by_weight[j] = slope[j] * column
                total += slope[j] * weights[j]
            work[size + i] = total
        for i in range(k, direct):
            work[size + i] = theta[bypass + i]
        for i in range(direct):
            work[bypass + i] = x[i]
        work[size - 1] = 1.0
    return value
