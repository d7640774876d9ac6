"""The reverse sweep, written straight onto a tape. Unlike `pull_back`, it makes no expressions."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from femcore.collector import collector_paused
from femcore.expressions.derivatives import partials
from femcore.expressions.expression import Expression, Scalar, is_row, walk
from femcore.expressions.machine import SPREAD, Stage
from femcore.expressions.operations import Op
from femcore.expressions.tape import Program, Tape

Share = tuple[float, int]  # of an adjoint: a weight times a register


@collector_paused()
def sweep_back(
    tape: Tape, outputs: Sequence[Scalar], seeds: Iterable[int], leaves: Sequence[Expression]
) -> Stage:
    """For each leaf, the sum over outputs of seed * d(output)/d(leaf). Seeds are registers."""
    order = walk(outputs)
    active = _depending(order, leaves)
    tape.compute(node for node in order if not node.args)
    shares: dict[Scalar, list[Share]] = defaultdict(list)
    for output, seed in zip(outputs, seeds, strict=True):
        if isinstance(output, Expression):
            shares[output].append((1.0, seed))
    runs: dict[int, int] = {}  # the first of the adjoints of long arguments
    for node in reversed(order):
        if not (node.args and node in active and (own := shares.pop(node, None))):
            continue
        if is_row(node):
            if id(node.args) not in runs:
                runs[id(node.args)] = _cleared(tape, node.args, shares)
            tape.emit_long(SPREAD, _total(tape, own), runs[id(node.args)], node.data[1].array)
            continue
        scale, adjoint = own[0] if len(own) == 1 else (1.0, tape.emit_sum(own))
        for arg, partial in zip(node.args, partials(node), strict=True):
            if not (isinstance(arg, Expression) and arg in active):
                continue
            if isinstance(partial, Expression):
                shares[arg].append((scale, tape.emit(Op.CHAIN, adjoint, tape.register(partial))))
            elif partial:
                shares[arg].append((scale * partial, adjoint))
    zero = tape.register(0.0)
    return tape.finish([_total(tape, shares[leaf]) if leaf in shares else zero for leaf in leaves])


def _depending(order: Sequence[Expression], leaves: Sequence[Expression]) -> set[Scalar]:
    active: set[Scalar] = set(leaves)
    long: dict[int, bool] = {}
    for node in order:
        if args := node.args:
            if (depends := long.get(id(args))) is None:
                depends = not active.isdisjoint(args)
                if is_row(node):
                    long[id(args)] = depends
            if depends:
                active.add(node)
    return active


def _cleared(tape: Tape, args: Sequence[Scalar], shares: dict[Scalar, list[Share]]) -> int:
    """Consecutive zeros, each a share of one of `args`. Returns the first."""
    zero = tape.register(0.0)
    registers = [tape.emit(Op.LINEAR, zero, zero) for _ in args]
    for arg, register in zip(args, registers):
        shares[arg].append((1.0, register))
    return registers[0]


def _total(tape: Tape, shares: list[Share]) -> int:
    return shares[0][1] if len(shares) == 1 and shares[0][0] == 1 else tape.emit_sum(shares)


class AdjointProgram(Program):
    """From rows of `inputs` and then a seed for each output, to `sweep_back` of the inputs."""

    def __init__(self, inputs: Sequence[Expression], outputs: Iterable[Scalar]) -> None:
        tape, outputs = Tape(inputs), list(outputs)
        self.stage = sweep_back(tape, outputs, tape.further_inputs(len(outputs)), inputs)
        self.layout = tape.registers()
