"""Judging models by how they behave on scenarios that nobody simulated.

A recursion that fits every training run can still diverge on a new one, and a fold of a few scenarios rarely shows
it. It takes no answer to see that: such a model leaves the range of the outputs, or the company of its fellows.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tsmeta.data.runs import Runs
from tsmeta.data.spans import count_rows
from tsmeta.dynamics.ensemble import rollout_of
from tsmeta.support.arrays import derive_seed, span_rows
from tsmeta.training.data import TrainingData
from tsmeta.training.trainer import BLOWN_UP, Trainable, Trial
from tsmeta.training.validation import pooled_rmse

NEW_SCENARIOS, MOST_ROWS = 200, 25_000  # enough to meet a corner in which one scenario in fifty diverges
# A sound model leaves the outputs' range by less than its width. Beyond that the score is multiplied by the number of
# widths, but only up to this many, since the simulator itself may go that far.
MOST_HANDICAP = 2.0
FEWEST_VOTERS = 3  # so that a median ignores one that diverges
MOST_VOTERS = 5  # more make the model larger and slower, and hardly better
ASTRAY = 2.0  # times the distance from the median within which the closest members stay


def recombined(runs: Runs, rng: np.random.Generator) -> Runs:
    """New scenarios: the input series of a training run, with each static input taken from some other."""
    count = int(np.clip(MOST_ROWS * len(runs) // count_rows(runs.spans()), 1, NEW_SCENARIOS))
    spans = runs.spans()[rng.integers(len(runs), size=count)]
    lengths = spans[:, 1] - spans[:, 0]
    frame = runs.frame[runs.roles.columns].iloc[span_rows(spans)]
    drawn = {name: runs.frame[name].array[rng.choice(runs.starts[:-1], count).repeat(lengths)] for name in runs.static}
    return Runs(frame.assign(**drawn), runs.roles, runs.step, starts=np.append(0, np.cumsum(lengths)))


class Untried:
    """Scenarios that are recombined from those of the training runs."""

    def __init__(self, data: TrainingData) -> None:
        self.runs = recombined(data.train, np.random.default_rng(derive_seed(data.seed, "recombined")))
        self.low, self.high = data.train.outputs().min(axis=0), data.train.outputs().max(axis=0)

    def handicap(self, like: Trainable) -> Callable[[Trainable], float]:
        """The factor on the score of any system with these columns."""
        rollout = rollout_of(like, self.runs, self.runs.spans(), None)

        def factor(system: Trainable) -> float:
            path = rollout.outputs(system)
            with np.errstate(all="ignore"):
                widths = np.max(np.maximum(path - self.high, self.low - path) / (self.high - self.low))
            return max(1.0, float(widths)) if widths < MOST_HANDICAP else MOST_HANDICAP

        return factor

    def voters(self, trials: Sequence[Trial], most: int = MOST_VOTERS) -> tuple[list[Trial], list[Trial]]:
        """The trials that join the ensemble, and the others; in both, the closest to the median of all comes first."""
        # A trimmed mean outweighs one fit that blew up, but not several.
        bar = max(BLOWN_UP * min(trial.score for trial in trials), float(np.max(self.high - self.low)))
        lost, trials = [t for t in trials if t.score > bar], [t for t in trials if not t.score > bar]
        if len(trials) <= FEWEST_VOTERS:
            return list(trials), lost
        paths = [rollout_of(trial.system, self.runs, self.runs.spans(), None).outputs(trial.system) for trial in trials]
        median = np.sort(paths, axis=0)[(len(paths) - 1) // 2]
        distances = np.array([pooled_rmse(median, path) for path in paths])
        order = np.argsort(distances, kind="stable")
        count = min(most, max(FEWEST_VOTERS, np.sum(distances <= ASTRAY * distances[order[FEWEST_VOTERS - 1]])))
        return [trials[place] for place in order[:count]], [*(trials[place] for place in order[count:]), *lost]
