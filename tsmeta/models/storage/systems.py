"""Each kind of dynamics as plain numbers and names, and back. Compiled code checks no index, so all is checked here."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from tsmeta.data.bounds import UNBOUNDED, Pair
from tsmeta.dynamics.coding import Coding
from tsmeta.dynamics.consensus import Consensus
from tsmeta.dynamics.emulator import Basis, CurveEmulator, OutputCurves, ScenarioCode
from tsmeta.dynamics.ensemble import Ensemble, Member
from tsmeta.dynamics.generative import GenerativeSystem
from tsmeta.dynamics.hidden import GAINS, HiddenSystem, Observer
from tsmeta.dynamics.kernel import Kernel
from tsmeta.dynamics.logarithms import Logarithm
from tsmeta.dynamics.rows import Hold, Scaler
from tsmeta.dynamics.start import Start
from tsmeta.dynamics.system import Equation, LagSystem
from tsmeta.models.storage.base import Stored, require
from tsmeta.models.storage.generators import StoredGenerator
from tsmeta.structure.terms import TRANSFORMS, Structure
from tsmeta.structure.variables import Term
from tsmeta.support.arrays import Array

Kernels = Mapping[str, type[Kernel]]


class _Equation(Stored):
    structure: Structure
    scaler: Scaler
    kind: str
    meta: list[int]
    theta: list[float]
    hold: Hold = Hold()

    def restored(self, kernels: Kernels) -> Equation:
        kernel = kernels[self.kind](np.array(self.theta, dtype=float), np.array(self.meta, dtype=np.int64))
        structure = self.structure
        require({len(self.scaler.mean) - 1, len(self.scaler.scale) - 1, *self.meta[:1]} == {len(structure.terms)})
        require(all(structure.terms) and structure.transform in TRANSFORMS and structure.horizon > 0)
        require(all((variable.lag or 0) >= 0 for term in structure.terms for variable in term))
        require(all((variable.lag or 0) > 0 for variable in structure.fed_variables()) and kernel.is_consistent())
        require(self.hold.bounds[0] < self.hold.bounds[1])
        return Equation(structure, self.scaler, kernel, self.hold)


class _Start(Stored):
    terms: tuple[Term, ...]
    scaler: Scaler
    rows: int
    coefficients: list[float]
    units: tuple[float, ...]
    floors: tuple[float, ...]
    backcast: dict[str, tuple[float, float]]
    is_learnt: bool

    @classmethod
    def of(cls, start: Start) -> "_Start":
        return cls.model_validate(
            vars(start) | {"rows": start.rows, "coefficients": start.coefficients.ravel().tolist()}
        )

    def restored(self, outputs: int) -> Start:
        require(self.rows >= 0)
        coefficients = np.reshape(self.coefficients, (self.rows, outputs, len(self.terms) + 1))
        start = Start(self.terms, self.scaler, coefficients, self.units, self.floors, self.backcast, self.is_learnt)
        require(start.is_consistent(outputs))
        return start


class _Lags(Stored):
    equations: list[_Equation]
    start: _Start | None

    @classmethod
    def of(cls, system: LagSystem) -> "_Lags":
        equations = [
            _Equation(
                structure=e.structure,
                scaler=e.scaler,
                kind=k.kind,
                meta=k.meta.tolist(),
                theta=k.theta.tolist(),
                hold=e.hold,
            )
            for e, k in zip(system.equations, system.kernels, strict=True)
        ]
        return cls(equations=equations, start=None if system.start is None else _Start.of(system.start))

    def restored(self, targets: Sequence[str], kernels: Kernels) -> LagSystem:
        start = None if self.start is None else self.start.restored(len(targets))
        system = LagSystem(tuple(equation.restored(kernels) for equation in self.equations), start)
        transforms = {structure.target: structure.transform for structure in system.structures}
        require([each.target for each in system.structures] == list(targets))
        require(all(each.transforms == transforms for each in system.structures))
        require(len({equation.kind for equation in self.equations}) == 1)
        require((start.rows if start else 0) >= min(1, system.reach))
        return system


class _Basis(Stored):
    name: str
    mean: list[float]
    curves: list[list[float]]
    level: str | None = None

    @classmethod
    def of(cls, basis: Basis) -> "_Basis":
        return cls(name=basis.name, mean=basis.mean.tolist(), curves=basis.curves.tolist(), level=basis.level)

    def restored(self) -> Basis:
        return Basis(
            self.name, np.array(self.mean), np.reshape(self.curves, (len(self.curves), len(self.mean))), self.level
        )


class _OutputCurves(Stored):
    basis: _Basis
    length_scales: list[list[float]]
    weights: list[list[float]]
    bounds: Pair = UNBOUNDED
    trend: list[list[float]] | None = None
    logarithm: Logarithm | None = None

    @classmethod
    def of(cls, curves: OutputCurves) -> "_OutputCurves":
        fields = {name: each.tolist() if isinstance(each, np.ndarray) else each for name, each in vars(curves).items()}
        return cls.model_validate(fields | {"basis": _Basis.of(curves.basis)})

    def restored(self, design: Array) -> OutputCurves:
        return OutputCurves(
            self.basis.restored(),
            np.reshape(self.length_scales, (len(self.length_scales), design.shape[1])),
            np.reshape(self.weights, (len(self.weights), len(design))),
            self.bounds,
            None if self.trend is None else np.array(self.trend),
            self.logarithm,
        )


class _Emulator(Stored):
    terms: tuple[Term, ...]
    scaler: Scaler
    series: list[_Basis]
    design: list[list[float]]
    outputs: list[_OutputCurves]
    clock: _OutputCurves | None = None

    @classmethod
    def of(cls, emulator: CurveEmulator) -> "_Emulator":
        code = emulator.code
        return cls(
            terms=code.terms,
            scaler=Scaler(tuple(code.mean.tolist()), tuple(code.scale.tolist())),
            series=list(map(_Basis.of, code.series)),
            design=emulator.design.tolist(),
            outputs=list(map(_OutputCurves.of, emulator.outputs)),
            clock=_OutputCurves.of(emulator.clock) if emulator.clock else None,
        )

    def restored(self, targets: Sequence[str], kernels: Kernels) -> CurveEmulator:
        series = tuple(basis.restored() for basis in self.series)
        design = np.array(self.design)
        require(design.ndim == 2 and [each.basis.name for each in self.outputs] == list(targets))
        code = ScenarioCode(self.terms, np.array(self.scaler.mean), np.array(self.scaler.scale), series)
        outputs = tuple(each.restored(design) for each in self.outputs)
        emulator = CurveEmulator(code, design, outputs, self.clock.restored(design) if self.clock else None)
        require(emulator.is_consistent())
        return emulator


class _Observer(Stored):
    start: list[float]
    gains: list[float]


class _Hidden(Stored):
    coding: Coding
    inner: list[float]
    outer: list[float]
    pace: list[float]
    observers: list[_Observer]
    window: int
    rates: list[float] = []
    ramps: int = 0

    @classmethod
    def of(cls, system: HiddenSystem) -> "_Hidden":
        def flat(source: object, *names: str) -> dict[str, Any]:
            return {name: getattr(source, name).ravel().tolist() for name in names}

        observers = [_Observer(**flat(observer, "start", "gains")) for observer in system.observers]
        arrays = flat(system, "inner", "outer", "pace", "rates")
        return cls(coding=system.coding, observers=observers, window=system.window, ramps=system.ramps, **arrays)

    def restored(self, targets: Sequence[str], kernels: Kernels) -> HiddenSystem:
        """The sizes of the state, the inputs and the outputs fix every shape, and an array of another is refused."""
        coding = self.coding
        n = len(self.pace)
        inputs = coding.width
        require([each.name for each in coding.outcomes] == list(targets) and coding.is_consistent())
        require(self.observers and self.window >= min(1, n))
        units = len(self.inner) // (n + inputs)
        inner = np.reshape(self.inner, (units, n + inputs))
        outer = np.reshape(self.outer, (n + len(targets), n + inputs + units))
        observers = tuple(
            Observer(np.reshape(each.start, (n, inputs)), np.reshape(each.gains, (GAINS, n, len(targets))))
            for each in self.observers
        )
        rates = np.reshape(self.rates, (len(coding.statics) if self.rates else 0, len(outer)))
        require(self.ramps <= units)
        pace = np.array(self.pace)
        return HiddenSystem(coding, inner, outer, pace, observers, self.window, rates=rates, ramps=self.ramps)


class _Member(Stored):
    weight: float | tuple[float, ...]  # or one for each output
    votes: bool
    system: _Lags | _Emulator | _Hidden

    @classmethod
    def of(cls, member: Member) -> Self:
        system = _FORMS[type(member.system)].of(member.system)
        return cls(weight=np.asarray(member.weight).tolist(), votes=member.votes, system=system)

    def restored(self, targets: Sequence[str], kernels: Kernels) -> Member:
        weight = self.weight if isinstance(self.weight, float) else np.reshape(self.weight, len(targets))
        return Member(self.system.restored(targets, kernels), weight, self.votes)


class _Share(Stored):
    """One model of a blend."""

    members: list[_Member]
    weights: tuple[float, ...]
    stepped: tuple[float, ...]
    consensus: Consensus | None = None

    @classmethod
    def of(cls, share: Member) -> "_Share":
        members = list(map(_Member.of, share.system.members))
        return cls(members=members, weights=share.weight, stepped=share.fallback, consensus=share.system.consensus)

    def restored(self, targets: Sequence[str], kernels: Kernels) -> Member:
        require(self.members and len(self.weights) == len(self.stepped) == len(targets))
        require(all(0 <= weight <= 1 for weight in (*self.weights, *self.stepped)))
        ensemble = _ensemble(self.members, self.consensus, targets, kernels)
        return Member(ensemble, np.array(self.weights), fallback=np.array(self.stepped))


class _Blend(Stored):
    shares: list[_Share]


class StoredMember(_Member):
    """Only at the top may a member be a blend, so that no file nests without end."""

    system: _Lags | _Emulator | _Hidden | StoredGenerator | _Blend  # type: ignore[assignment]


_FORMS: dict[type, Any] = {
    LagSystem: _Lags,
    CurveEmulator: _Emulator,
    HiddenSystem: _Hidden,
    GenerativeSystem: StoredGenerator,
}


def stored_members(ensemble: Ensemble) -> list[StoredMember]:
    if not ensemble.is_blend:
        return list(map(StoredMember.of, ensemble.members))
    return [StoredMember(weight=1.0, votes=False, system=_Blend(shares=list(map(_Share.of, ensemble.members))))]


def restored_ensemble(
    members: Sequence[StoredMember], consensus: Consensus | None, targets: Sequence[str], kernels: Kernels
) -> Ensemble:
    blends = [member.system for member in members if isinstance(member.system, _Blend)]
    parts = blends[0].shares if blends else members
    require(parts and (not blends or len(members) == 1))
    ensemble = _ensemble(parts, consensus, targets, kernels)
    require(ensemble.is_blend or len({system.has_step for system in ensemble.systems}) == 1)
    return ensemble


def _ensemble(
    parts: Sequence[_Member | _Share], consensus: Consensus | None, targets: Sequence[str], kernels: Kernels
) -> Ensemble:
    require(consensus is None or consensus.is_consistent(len(targets)))
    return Ensemble(tuple(part.restored(targets, kernels) for part in parts), consensus)
