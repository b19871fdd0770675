"""The structures that a search tries, for a nonlinear regressor and for whole curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tsmeta.data.runs import Runs, common_origin
from tsmeta.structure.curvature import curved_terms
from tsmeta.structure.identification import MOST_DERIVED, identify_request
from tsmeta.structure.request import Request
from tsmeta.structure.subsets import Subsets
from tsmeta.structure.terms import Structure
from tsmeta.structure.transforms import choose_transform
from tsmeta.structure.variables import Term, second_order, time_term

Structures = tuple[Structure, ...]  # one per output

# A one-step fit that leaves this share of the changes unexplained is of a noisy random walk, and not of a
# smooth trend, which the unit-root test cannot tell from one.
NOISY_CHANGES = 0.05
MOST_ORDER = 3  # of lags on whole curves: more make a recursion touchy, and the start has more to get right
LOG_RANGE = 4.0  # the ratio of largest to smallest value from which logarithms differ enough to be tried


def flexible_structure(runs: Runs, request: Request) -> Structure:
    """For a nonlinear regressor: the identified lags and any that act nonlinearly, no products."""
    if request.exact is not None or not request.is_open:
        return request.dense(0)
    linear = identify_request(runs, request, "linear").structure
    terms = [*linear.terms, *request.named(), *request.static, *curved_terms(runs, request, linear)]
    return linear.with_terms(terms or request.dense(1, linear.transform).terms)


@dataclass(frozen=True)
class Recipe:
    """`order` lags of the outputs and one fewer of the inputs, in one `form`; perhaps the time, the input lags
    that identification finds, and the `products` of a linear model in levels."""

    order: int
    form: str = "level"
    timed: bool = False
    identified: bool = False
    products: tuple[tuple[Term, ...], ...] = ()  # for each output


@dataclass(frozen=True, eq=False)
class ScenarioStructures:
    """Structures for whole curves: few lags of the outputs, and every static input.

    One-step identification does the opposite on smooth output, where the past explains everything. There are
    three forms, as far as the user's settings leave them open. "level" sees and predicts the outputs. "change"
    predicts their changes from their last levels and changes, which is the same model on a scale that suits slow
    outputs. "log" is that in logarithms, for outputs that are positive. A random walk is differenced in each.
    """

    runs: Runs
    requests: Sequence[Request]

    @property
    def is_exact(self) -> bool:
        return self.requests[0].exact is not None

    @property
    def max_lag(self) -> int:
        return self.requests[0].max_lag

    @property
    def higher_orders(self) -> range:
        """Those worth trying after the first."""
        return range(2, min(MOST_ORDER, self.max_lag) + 1)

    @cached_property
    def identified_transforms(self) -> dict[str, str]:
        """For each output, the one that suits it one step ahead."""
        return {each.target: choose_transform(self.runs.for_output(each.target), each)[0] for each in self.requests}

    @cached_property
    def walks(self) -> dict[str, str]:
        """The outputs that are noisy random walks, with their transforms."""
        walks = {}
        for request in self.requests:
            runs, transform = self.runs.for_output(request.target), self.identified_transforms[request.target]
            if transform != "level" and _is_noisy(runs, request, transform):
                walks[request.target] = transform
        return walks

    @cached_property
    def fixed_transforms(self) -> dict[str, str]:
        """Those of random walks, and those that the user named."""
        named = {each.target: each.transform for each in self.requests if each.transform and not each.transform_reason}
        return self.walks | named

    @property
    def transforms(self) -> list[str]:
        """Those by which each output's errors are judged: "level" unless it is a random walk."""
        return [self.walks.get(request.target, "level") for request in self.requests]

    @cached_property
    def _in_logs(self) -> set[str]:
        pairs = zip(self.runs.targets, self.runs.outputs().T, strict=True)
        return {name for name, y in pairs if 0 < LOG_RANGE * y.min() < y.max()} - set(self.fixed_transforms)

    @property
    def forms(self) -> list[str]:
        """Those that differ, for a nonlinear regressor."""
        if len(self.fixed_transforms) == len(self.requests) or self.max_lag < self.requests[0].horizon:
            return ["level"]
        return ["change", *["log"] * bool(self._in_logs)]

    @cached_property
    def time(self) -> list[Term]:
        """The time as a term, unless the runs start at different times."""
        is_aligned = self.runs.first_times() is None or common_origin(self.runs) is not None
        return [time_term(self.runs)] if is_aligned and not self.is_exact else []

    @cached_property
    def identified_lags(self) -> list[list[Term]]:
        """For each output, the lags of inputs that one-step identification finds: a dead time shows there."""
        found = []
        for request in self.requests:
            structure = flexible_structure(self.runs.for_output(request.target), request)
            found.append([term for term in structure.terms if term[0].column in self.runs.inputs])
        return found

    def make(self, recipe: Recipe) -> Structures:
        if self.is_exact:
            return tuple(request.dense(0) for request in self.requests)
        open_form = {"level": "level", "change": "difference", "log": "difference"}[recipe.form]
        transforms = {
            name: self.fixed_transforms.get(name)
            or ("log_difference" if recipe.form == "log" and name in self._in_logs else open_form)
            for name in self.runs.targets
        }
        structures = []
        for place, request in enumerate(self.requests):
            request = request.among(transforms)
            terms = [
                *request.named(),
                *request.static,
                *self._open_lags(request, recipe.order),
                *self.time * recipe.timed,
            ]
            terms += self.identified_lags[place] if recipe.identified else []
            for term in recipe.products[place] if recipe.products else ():
                is_changed = [v.column not in self.fixed_transforms and request.empty().is_change(v) for v in term]
                terms.append(
                    tuple(replace(v, form="undifferenced") if c else v for v, c in zip(term, is_changed, strict=True))
                )
            structures.append(replace(request.empty(), origin=common_origin(self.runs)).with_terms(terms))
        return tuple(structures)

    def _open_lags(self, request: Request, order: int) -> list[Term]:
        empty = request.empty()
        levels = request.among(dict.fromkeys(self.runs.targets, "level")).free(order, "level")
        fewer = request.free(order - 1, empty.transform)
        terms = [term for term in fewer if term[0].column in self.runs.inputs or empty.is_change(term[0])]
        terms += [term for term in request.delayed(0, "level") if term[0].column in self.runs.inputs]
        for (variable,) in (
            term for term in levels if term[0].column in self.runs.targets and term not in request.delays
        ):
            if not empty.is_change(variable):
                terms.append((variable,))
            elif variable.lag == request.horizon and variable.column not in self.fixed_transforms:
                terms.append((replace(variable, form="undifferenced"),))
        return terms

    def _next_lags(self, structure: Structure, order: int) -> list[Term]:
        """The inputs' lags reach one further than those of the recipe, as an input often acts a step later."""
        request = next(each for each in self.requests if each.target == structure.target)
        return [term for term in request.free(order, "level") if term[0].column in self.runs.inputs]

    def widest(self, order: int, *, products: bool) -> Structures:
        """Every term that a linear model may take up. Inputs and the time may also scale the outputs' last values."""
        structures = []
        plain = self.make(Recipe(order, timed=products, identified=True)), self.make(Recipe(1, timed=True))
        for wide, narrow in zip(*plain, strict=True):
            wide = wide.with_terms([*wide.terms, *self._next_lags(wide, order)])
            factors = [term for term in narrow.terms if narrow.output_in(term) is None and not term[0].lag]
            scaled = [
                term
                for term in wide.terms
                if term not in factors and (term in narrow.terms or not wide.output_in(term))
            ]
            derived = second_order(factors) + [
                factor + term for factor in factors for term in scaled if wide.output_in(term) or factor[0].lag is None
            ]
            if len(derived) > MOST_DERIVED:
                derived = [term for term in derived if term[0] == term[1] or term[1].column == wide.target]
            structures.append(wide.with_terms([*wide.terms, *derived]) if products and not self.is_exact else wide)
        return tuple(structures)


def _is_noisy(runs: Runs, request: Request, transform: str) -> bool:
    structure = replace(request, horizon=1).dense(2, transform)
    subsets = Subsets(runs, structure, structure.warmup)
    return subsets.fit(subsets.independent(structure.terms)).unexplained > NOISY_CHANGES
