"""A bank of residuals, and the block bootstrap that turns it into random paths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsmeta.support.arrays import Array, span_ages

MOST_VALUES = 20_000
Entry = Literal["fed_back", "added", "summed"]


@dataclass(frozen=True)
class Noise:
    """Residuals of donor runs, each split into a run effect and what varies around it.

    `entry` says how they enter a path: one-step residuals are fed back through the model; the errors of
    a free run are added to one, or summed along it where they are changes.
    """

    values: tuple[float, ...]
    lengths: tuple[int, ...]
    effects: tuple[float, ...]
    block: float
    entry: Entry

    @classmethod
    def of(cls, donors: list[Array], entry: Entry) -> Noise:
        donors = [donor for donor in donors if len(donor) and np.isfinite(donor).all()]
        total = sum(map(len, donors))
        if total > MOST_VALUES:
            keep = min(len(donors), max(40, len(donors) * MOST_VALUES // total))
            chosen = np.linspace(0, len(donors) - 1, keep).astype(int)
            donors = [donors[index][-max(1, MOST_VALUES // keep) :] for index in chosen]
        if not donors:
            return cls((), (), (), 1.0, entry)
        lengths = [len(donor) for donor in donors]
        block = float(np.sqrt(np.median(lengths)))
        effects = np.zeros(len(donors))
        if entry == "added":
            block = max(block, min(3 * _memory(donors), np.median(lengths) / 2))
        else:
            effects = _run_effects(donors, round(block))
            donors = [(d - d.mean()) * np.sqrt(len(d) / max(1, len(d) - 1)) for d in donors]
        values = tuple(float(f"{value:.6g}") for value in np.concatenate(donors))
        return cls(values, tuple(lengths), tuple(effects.tolist()), block, entry)

    def is_consistent(self) -> bool:
        sizes_agree = len(self.values) == sum(self.lengths) and len(self.effects) == len(self.lengths)
        return sizes_agree and min(self.lengths, default=1) > 0 and self.block >= 1

    def draw(self, spans: Array, rng: np.random.Generator) -> Array:
        """Packed noise. Each span copies blocks of random length from one donor, so volatility stays clustered."""
        sizes, lengths = spans[:, 1] - spans[:, 0], np.array(self.lengths)
        weights = lengths / lengths.sum()
        donor = np.repeat(rng.choice(len(lengths), len(spans), p=weights), sizes)
        starts_block = (span_ages(spans) == 0) | (rng.random(len(donor)) < 1 / self.block)
        first, which = np.flatnonzero(starts_block), np.cumsum(starts_block) - 1
        place = ((rng.integers(2**40, size=len(first)) - first)[which] + np.arange(len(donor))) % lengths[donor]
        noise = np.array(self.values)[(np.cumsum(lengths) - lengths)[donor] + place] + np.array(self.effects)[donor]
        if self.entry != "summed":
            return noise
        total = np.cumsum(noise)
        return total - np.repeat((total - noise)[np.cumsum(sizes) - sizes], sizes)


def _memory(donors: list[Array]) -> float:
    """The number of steps over which the errors forget themselves."""
    square = sum(donor @ donor for donor in donors)
    rho = np.clip(sum(donor[1:] @ donor[:-1] for donor in donors) / square, 0, 0.999) if square else 0.0
    return float(1 / np.sqrt(1 - rho))


def _run_effects(donors: list[Array], block: int) -> Array:
    """Run means, shrunk to the spread that chance within a run does not explain: the bootstrap adds that itself."""
    means = np.array([donor.mean() for donor in donors])
    if len(donors) < 2 or np.ptp(means) == 0:
        return np.zeros(len(donors))
    chance = []
    for donor in donors:
        batches = [batch.mean() for batch in np.array_split(donor, max(1, len(donor) // block))]
        chance.append(np.var(batches, ddof=1) / len(batches) if len(batches) > 1 else 0.0)
    return (means - means.mean()) * np.sqrt(max(0.0, 1 - np.mean(chance) / means.var(ddof=1)))
