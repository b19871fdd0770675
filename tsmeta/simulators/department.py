"""The planning department as a SimPy model. Times are working minutes; a week has 2,400.

The paper gives the shape and no parameters, so every number here is a reconstruction.
"""

import math
import random
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field

import simpy

WEEK = 2_400.0
Process = Generator[simpy.Event, None, None]


@dataclass(frozen=True)
class Product:
    """One type of enquiry."""

    name: str
    share: float  # of all enquiries
    conversion: float  # the chance of an order if the quote came at once
    patience: float  # the wait for a quote that cuts this chance by the factor e
    response: float  # the customer's mean delay
    production: float
    value: float  # of an order, in thousands


PRODUCTS = (
    Product("pharma", share=0.4, conversion=0.70, patience=4_000, response=2_400, production=6_000, value=12.0),
    Product("personal_care", share=0.6, conversion=0.60, patience=2_500, response=1_200, production=3_600, value=5.0),
)
DELAY_VARIABILITY = 0.1  # coefficient of variation of customer and production delays


@dataclass
class Log:
    """What happened, as rows of numbers."""

    enquiries: list[tuple[float, float, float]] = field(default_factory=list)  # arrived, taken up, quoted
    orders: list[tuple[int, float, float, float]] = field(default_factory=list)  # product, arrived, ordered, delivered
    work: list[tuple[float, float]] = field(default_factory=list)  # a planner's job: begun, ended


class Department:
    """Enquiries and orders share one first-come, first-served queue for the planners."""

    def __init__(
        self,
        weeks: Sequence[tuple[float, float, float]],
        planners: int,
        variability: float,
        conversion: float,
        seed: int,
    ) -> None:
        """`weeks` gives for each week the enquiries expected, and the mean minutes per enquiry and per order."""
        self.weeks, self.variability, self.conversion = weeks, variability, conversion
        self.env = simpy.Environment()
        self.planners = simpy.Resource(self.env, planners)
        self.rng = random.Random(seed)
        self.log = Log()

    def run(self) -> Log:
        """Take enquiries until the last week ends, and then finish all work in hand."""
        self.env.process(self.arrivals())
        self.env.run()
        return self.log

    def duration(self, mean: float, variability: float) -> float:
        return self.rng.gammavariate(variability**-2, mean * variability**2)

    def arrivals(self) -> Process:
        for week, (rate, _, _) in enumerate(self.weeks):
            end = (week + 1) * WEEK
            while rate > 0 and self.env.now + (gap := self.rng.expovariate(rate / WEEK)) < end:
                yield self.env.timeout(gap)
                self.env.process(self.enquiry(int(self.rng.random() >= PRODUCTS[0].share)))
            yield self.env.timeout(max(0.0, end - self.env.now))

    def job(self, control: int) -> Process:
        """Wait for a planner, and keep them for about the time that the control sets this week."""
        with self.planners.request() as turn:
            yield turn
            begun = self.env.now
            mean = self.weeks[min(int(begun // WEEK), len(self.weeks) - 1)][control]
            yield self.env.timeout(self.duration(mean, self.variability))
            self.log.work.append((begun, self.env.now))

    def enquiry(self, kind: int) -> Process:
        product, arrived = PRODUCTS[kind], self.env.now
        yield from self.job(1)
        self.log.enquiries.append((arrived, *self.log.work[-1]))
        chance = self.conversion * product.conversion * math.exp((arrived - self.env.now) / product.patience)
        if self.rng.random() >= chance:
            return
        yield self.env.timeout(self.duration(product.response, DELAY_VARIABILITY))
        ordered = self.env.now
        yield from self.job(2)
        delivered = self.env.now + self.duration(product.production, DELAY_VARIABILITY)
        self.log.orders.append((kind, arrived, ordered, delivered))
