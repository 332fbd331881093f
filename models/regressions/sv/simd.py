"""Thirty-two single-precision numbers as one numba value.

A filter on a 32-point grid is all arithmetic on short vectors. Written as loops, they are unrolled
into scalar code. As LLVM vectors they stay in registers, and LLVM maps them to whatever vector
instructions the processor has.

numba's cache does not notice a change here: touch `filters.py` after making one.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 32

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_BITS_OF_ROOT_HALF = 0x3F3504F3
_FUSED = ("contract",)


class Lanes(types.Type):
    """The numba type of such a vector."""


_LANES = Lanes("Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _FLOATS.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The 32 values from `offset` on, counted along a contiguous float32 array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _LANES(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, offset: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return types.void(array, types.intp, _LANES), build


def _pick(builder: Any, vector: Any, indices: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices)
    return builder.shuffle_vector(vector, vector, mask)


def _elementwise(combine: Callable[..., Any]) -> Any:
    """An operation on two vectors, or on a vector and a number."""

    def spread(builder: Any, value: Any) -> Any:
        if value.type == _FLOATS:
            return value
        first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
        return _pick(builder, first, [0] * WIDTH)

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return combine(builder, *(spread(builder, value) for value in args))

        return _LANES(*(kind if kind == _LANES else types.float32 for kind in (left, right))), build

    return apply


def _reduction(combine: Callable[..., Any]) -> Any:
    """A vector folded in half until one number is left."""

    @intrinsic
    def apply(typing: Any, values: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = args[0]
            while (size := vector.type.count) > 1:
                halves = list(range(size // 2)), list(range(size // 2, size))
                vector = combine(builder, *(_pick(builder, vector, half) for half in halves))
            return builder.extract_element(vector, ir.IntType(32)(0))

        return types.float32(_LANES), build

    return apply


def _add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right, flags=_FUSED)


def _subtract(builder: Any, left: Any, right: Any) -> Any:
    return builder.fsub(left, right, flags=_FUSED)


def _multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right, flags=_FUSED)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule. The constant comes first."""
    value = _FLOATS(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = _add(builder, _multiply(builder, value, x), _FLOATS(coefficient))
    return value


def _odd_polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    return _multiply(builder, x, _polynomial(builder, _multiply(builder, x, x), coefficients))


@intrinsic
def exp(typing: Any, values: Any) -> Any:
    """exp(x) to a relative 4e-6, with x held between -40 and 40.

    The floor keeps products of two results clear of denormal numbers, which are very slow.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x = _smaller(builder, _larger(builder, args[0], _FLOATS(-40.0)), _FLOATS(40.0))
        # exp(x) = 2**k exp(r), with k whole and r small; k + 127 is the exponent field of 2**k.
        scaled = _multiply(builder, x, _FLOATS(1 / math.log(2)))
        field = builder.fptosi(_add(builder, scaled, _FLOATS(127.5)), _INTEGERS)
        k = _subtract(builder, builder.sitofp(field, _FLOATS), _FLOATS(127.0))
        r = _subtract(builder, x, _multiply(builder, k, _FLOATS(math.log(2))))
        series = _polynomial(builder, r, [1 / math.factorial(order) for order in range(7)])
        power = builder.bitcast(builder.shl(field, _INTEGERS(23)), _FLOATS)
        return _multiply(builder, series, power)

    return _LANES(_LANES), build


@intrinsic
def log(typing: Any, values: Any) -> Any:
    """log(x) to single precision, for positive x."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # x = 2**k m, with m between √½ and √2, and log m = 2 atanh((m - 1) / (m + 1)).
        bits = builder.bitcast(args[0], _INTEGERS)
        k = builder.ashr(builder.sub(bits, _INTEGERS(_BITS_OF_ROOT_HALF)), _INTEGERS(23))
        m = builder.bitcast(builder.sub(bits, builder.shl(k, _INTEGERS(23))), _FLOATS)
        ratio = builder.fdiv(_subtract(builder, m, _FLOATS(1.0)), _add(builder, m, _FLOATS(1.0)))
        whole = _multiply(builder, builder.sitofp(k, _FLOATS), _FLOATS(math.log(2)))
        return _add(builder, whole, _odd_polynomial(builder, ratio, [2.0, 2 / 3, 2 / 5, 2 / 7]))

    return _LANES(_LANES), build


@intrinsic
def sin(typing: Any, values: Any) -> Any:
    """sin(x) to single precision, for x between -π/2 and π/2."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)]
        return _odd_polynomial(builder, args[0], terms)

    return _LANES(_LANES), build


@intrinsic
def sqrt(typing: Any, values: Any) -> Any:
    """The square root."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
        return builder.call(root, args)

    return _LANES(_LANES), build


def _define(symbol: Any, combine: Callable[..., Any]) -> None:
    apply = _elementwise(combine)

    @overload(symbol)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda left, right: apply(left, right)) if _LANES in (left, right) else None


_define(operator.add, _add)
_define(operator.sub, _subtract)
_define(operator.mul, _multiply)
maximum = _elementwise(_larger)
total = _reduction(_add)
largest = _reduction(_larger)
