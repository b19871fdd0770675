"""A program as an ONNX graph: the whole run by one Scan, in doubles."""

import json
from typing import Any

import numpy as np

import tsmeta
from tsmeta.data.domain import Domain
from tsmeta.data.names import spare_name
from tsmeta.export.program import Program
from tsmeta.export.wording import Wording
from tsmeta.support.errors import TsmetaError
from tsmeta.support.expressions import Expression

OPSET, IR_VERSION = 17, 8
_DIRECT = {"+": "Add", "-": "Sub", "*": "Mul", "/": "Div", "tanh": "Tanh", "exp": "Exp", "log": "Log", "sqrt": "Sqrt"}


def to_onnx(program: Program, domain: Domain, wording: Wording) -> bytes:
    try:
        from onnx import helper
    except ImportError as error:
        raise TsmetaError("ONNX needs the extra 'onnx'. Install it with: pip install onnx") from error

    graph = _Graph(program, domain)
    model = helper.make_model(
        graph.whole_run(wording.title),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="tsmeta",
        producer_version=tsmeta.__version__,
        doc_string="\n\n".join([wording.title, *wording.introduction]),
    )
    facts: dict[str, Any] = {
        "levels": {each.name: each.levels for each in program.inputs if each.levels},
        "training_ranges": {name: [seen.low, seen.high] for name, seen in domain.ranges.items()},
        "time_step": domain.step,
        "first_time": domain.origin,
    }
    texts = {"labels": wording.labels, "units": wording.units, "descriptions": wording.descriptions}
    facts |= {key: by_column for key, by_column in texts.items() if by_column}
    helper.set_model_props(model, {key: json.dumps(value) for key, value in facts.items()})
    return bytes(model.SerializeToString())


class _Graph:
    """What is the same in every step is computed outside the Scan. Points are scanned as if they were steps."""

    def __init__(self, program: Program, domain: Domain) -> None:
        self.program, self.domain = program, domain
        self.columns = [*(each.name for each in program.inputs), *domain.roles.targets]
        self.scanned = [each.name for each in program.inputs if each.is_series or domain.roles.points]
        self.axis = "points" if domain.roles.points else "steps"
        self.constants: list[Any] = []
        self.outer: list[Any] = []
        self.inner: list[Any] = []
        self.names: dict[Expression, str] = {}
        self.count = 0

    def fresh(self) -> str:
        self.count += 1
        return spare_name(f"tsmeta_{self.count}", self.columns)

    def constant(self, values: Any, kind: type = np.int64, name: str | None = None) -> str:
        from onnx import numpy_helper

        self.constants.append(numpy_helper.from_array(np.asarray(values, dtype=kind), name or self.fresh()))
        return str(self.constants[-1].name)

    def add(self, nodes: list[Any], operator: str, *inputs: str, name: str | None = None, **attributes: Any) -> str:
        from onnx import helper

        # onnxruntime 1.20 names a fused node after its first part, and refuses the graph if two such names are equal.
        own = self.fresh()
        nodes.append(helper.make_node(operator, inputs, [name or own], own, **attributes))
        return name or own

    def whole_run(self, title: str) -> Any:
        from onnx import TensorProto, helper

        def doubles(name: str, *shape: int | str) -> Any:
            return helper.make_tensor_value_info(name, TensorProto.DOUBLE, shape)

        program, outer = self.program, self.outer
        inputs = [doubles(each.name, self.axis if each.name in self.scanned else 1) for each in program.inputs]
        if self.scanned:
            count = self.add(outer, "Shape", self.scanned[0])
        else:  # an input that has a default
            count = self.constant([self.domain.length], name=spare_name("steps", self.columns))
            inputs.append(helper.make_tensor_value_info(count, TensorProto.INT64, [1]))
        length = self.add(outer, "Cast", count, to=TensorProto.DOUBLE)
        steps = self.add(
            outer, "Range", self.constant(0, float), self.add(outer, "Squeeze", length), self.constant(1, float)
        )
        columns = [self.add(outer, "Unsqueeze", name, self.constant([1])) for name in (steps, *self.scanned)]

        step, current = self.fresh(), {name: self.fresh() for name in self.scanned}
        for each in program.operations:
            leaves = {"step": step, "length": length, "state": self.fresh()}
            if each.operation == "input":
                leaves["input"] = current.get(name := program.inputs[each.data].name, name)
            self.names[each] = leaves.get(each.operation) or self._operation(each)
        given = [doubles(self.names[state], state.size) for state, _ in program.states]
        left = [*(following for _, following in program.states), program.result]
        results = [doubles(self.add(self.inner, "Identity", self.names[each]), each.size) for each in left]
        body = helper.make_graph(
            self.inner, "step", given + [doubles(name, 1) for name in (step, *current.values())], results
        )
        firsts = [self.constant(np.zeros(state.size), float) for state, _ in program.states]
        lasts = [self.fresh() for _ in left]
        outer.append(helper.make_node("Scan", [*firsts, *columns], lasts, body=body, num_scan_inputs=len(columns)))
        for place, name in enumerate(self.domain.roles.targets):
            self.add(outer, "Gather", lasts[-1], self.constant(place), name=name, axis=1)
        outputs = [doubles(name, self.axis) for name in self.domain.roles.targets]
        return helper.make_graph(outer, title, inputs, outputs, self.constants)

    def _operation(self, each: Expression) -> str:
        from onnx import TensorProto

        nodes, parts = self.outer if each in self.program.fixed else self.inner, [self.names[p] for p in each.parts]

        def add(operator: str, *inputs: str, **attributes: Any) -> str:
            return self.add(nodes, operator, *inputs, **attributes)

        def shaped(name: str, *shape: int) -> str:
            return add("Reshape", name, self.constant(shape))

        match each.operation:
            case "constant":
                return self.constant(each.data, float)
            case "whole":
                padded = add(
                    "Concat", self.program.inputs[each.data].name, self.constant(np.zeros(each.size), float), axis=0
                )
                return add("Gather", padded, self.constant(np.arange(each.size)))
            case "if_less":
                return add("Where", add("Less", *parts[:2]), *parts[2:])
            case "take":
                return add("Gather", parts[0], self.constant(each.data))
            case "join":
                return add("Concat", *parts, axis=0)
            case "row":
                last = self.constant([each.parts[0].size // each.size - 1], float)
                place = add("Cast", add("Min", parts[1], last), to=TensorProto.INT64)
                return shaped(add("Gather", shaped(parts[0], -1, each.size), place), -1)
            case "product":
                rows, inner, columns = each.data
                return shaped(add("MatMul", shaped(parts[0], rows, inner), shaped(parts[1], inner, columns)), -1)
        return add(_DIRECT[each.operation], *parts)
