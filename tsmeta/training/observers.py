"""Teaching a hidden state, whose step is trained, the ways to begin that its objective did not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsmeta.data.spans import count_rows, thin
from tsmeta.dynamics.hidden import GAINS, HiddenSystem, Observer, Part
from tsmeta.dynamics.passes import Passes
from tsmeta.support.arrays import Array, derive_seed, span_rows
from tsmeta.support.deadline import seconds_left, time_limit
from tsmeta.support.progress import unwatched
from tsmeta.training.data import TrainingData
from tsmeta.training.objective import error_of
from tsmeta.training.trainer import Stage, Trainer, Trial
from tsmeta.training.validation import rmse

ROWS, FEWEST_PASSES = 10_000, 40  # that are run for one observer
STEPS, DECAY = 12, 0.03
# Half of the free runs are as short as the warm-up, and the others this many times as long.
LONGER = 6
# One lead in so many is this many warm-ups long: that penalises an observer which slowly diverges.
RARELY, LONG_LEAD = 5, 15
# Over so many rows one step ahead, the first share of the lasting gain is kept whose error is within twice the least.
FILTERED_ROWS, LASTING_SHARES, ASTRAY = 30_000, (1.0, 0.5, 0.2, 0.0), 2.0


def each_with_observers(data: TrainingData, systems: Sequence[HiddenSystem], work: float) -> list[HiddenSystem]:
    """They share the `work` and any time limit. Those that the time does not reach are left out."""
    done: list[HiddenSystem] = []
    for system in systems:
        if done and not seconds_left():
            break
        with time_limit(seconds_left() / (len(systems) - len(done))), unwatched():
            done.append(_with_observers(Trainer(data, (), work / len(systems)), system))
    return done


def _with_observers(trainer: Trainer, system: HiddenSystem) -> HiddenSystem:
    """With one observer for runs that begin where the simulation did, and one for those that begin anywhere."""
    if not (system.window and system.states):
        return system
    data, own = trainer.data, system.observers[0]
    passes, beginnings = data.rollout(system), data.train.beginnings()
    spans, leads = _free_runs(data, system)
    if system.start is None:
        anywhere = _trained(trainer, system, own, passes.led(spans, leads), ("start", "gains"))
        firsts = np.minimum(beginnings, beginnings[:, :1] + LONGER * system.window)
        firsts = firsts[:: -(-count_rows(firsts) // ROWS) or 1]
        beginning = _trained(trainer, system, anywhere, passes.led(firsts, 0), ("start", "start"))
    else:
        blind = Observer(own.start, np.zeros_like(own.gains))
        early = spans[data.runs.ages(spans[:, 0]) <= LONG_LEAD * system.window]
        beginning = _trained(trainer, system, blind, passes.led(early, len(data.runs.frame)), ("gains", "gains"))
        anywhere = _trained(trainer, system, beginning, passes.led(spans, leads), ("start", "gains"))
    whole = passes.led(thin(data.train_spans, FILTERED_ROWS, FILTERED_ROWS), 0).corrected(1)
    return replace(system, observers=tuple(_steady(system, each, whole) for each in (beginning, anywhere)))


def _steady(system: HiddenSystem, observer: Observer, whole: Passes) -> Observer:
    """With its lasting gain turned down, if it loses the state on the way through whole runs."""
    is_lasting = (np.arange(GAINS) == GAINS - 1)[:, None, None]
    options = [replace(observer, gains=observer.gains * np.where(is_lasting, share, 1)) for share in LASTING_SHARES]
    with np.errstate(all="ignore"):
        misses = [whole.known - whole.advance(system, each)[0] for each in options]
        errors = [rmse(each[np.isfinite(whole.known)]) for each in misses]
    return next(each for each, error in zip(options, errors, strict=True) if error <= ASTRAY * min(errors))


def _free_runs(data: TrainingData, system: HiddenSystem) -> tuple[Array, Array]:
    """Spans at random places in the training runs, a third of them right after the first warm-up; and their leads."""
    rng, usable = np.random.default_rng(derive_seed(data.seed, "observers")), data.train.spans(system.warmup)
    count = min(count_rows(usable), max(FEWEST_PASSES, ROWS // (LONGER * system.window)))
    begins = rng.choice(span_rows(usable), count, replace=False)
    begins[::3] = np.resize(rng.permutation(usable[:, 0]), len(begins[::3]))
    begins = np.unique(begins)
    number, ends = np.arange(len(begins)), data.runs.starts[data.runs.run_of(begins) + 1]
    lengths, leads = (system.window * np.where(number % n, 1, times) for n, times in ((2, LONGER), (RARELY, LONG_LEAD)))
    return np.column_stack([begins, np.minimum(begins + lengths, ends)]), leads


def _trained(
    trainer: Trainer, system: HiddenSystem, observer: Observer, passes: Passes, parts: tuple[Part, Part]
) -> Observer:
    """Shrunk toward what it was."""
    system = replace(system, observers=(observer,), trained=parts)
    if not len(passes):
        return observer
    trial = Trial(system, np.full(len(system.theta), DECAY), system.theta)
    stage = Stage(error_of(passes, system, system.integrates), STEPS)
    (stage,) = trainer.affordable(system, [stage], trainer.left / 2)
    return trainer.to_end(trial, stage).system.observers[0]
