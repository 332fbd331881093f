"""Thirty-two single-precision numbers as one numba value.

A filter on a 32-point grid is all arithmetic on short vectors. Written as loops, they are unrolled
into scalar code. As LLVM vectors they stay in registers, and LLVM maps them to whatever vector
instructions the processor has.

numba's cache does not notice a change here: touch the filters' files after making one.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from models.inference.compiling import compiled

WIDTH, BAND = 32, 5

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_BITS_OF_ROOT_HALF = 0x3F3504F3
_ROUNDER = 1.5 * 2**23
# The quartic with the least relative error from exp(r), for |r| up to log(2) / 2.
_EXP = [0.999999261, 0.999963402, 0.500043588, 0.167909118, 0.0414586165]
_add = partial(ir.IRBuilder.fadd, flags=("contract",))
_subtract = partial(ir.IRBuilder.fsub, flags=("contract",))
_multiply = partial(ir.IRBuilder.fmul, flags=("contract",))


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


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return _pick(builder, first, [0] * WIDTH)


def _elementwise(combine: Callable[..., Any]) -> Any:
    """An operation on two vectors, or on a vector and a number."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return combine(builder, *(_spread(builder, value) for value in args))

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


def _extreme(order: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(order, left, right), left, right)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule. The constant comes first."""
    value = _FLOATS(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = _add(builder, _multiply(builder, value, x), _FLOATS(coefficient))
    return value


def _odd_polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    return _multiply(builder, x, _polynomial(builder, _multiply(builder, x, x), coefficients))


def _function(emit: Callable[[Any, Any], Any]) -> Any:
    """A function of one vector, from what emits its instructions."""
    return intrinsic(lambda typing, x: (_LANES(_LANES), lambda _, b, __, args: emit(b, *args)))


@_function
def exp(builder: Any, x: Any) -> Any:
    """exp(x) to a relative 4e-6, with x held between -40 and 40.

    The floor keeps products of two results clear of denormal numbers, which are very slow.
    """
    x = _extreme("<", builder, _extreme(">", builder, x, _FLOATS(-40.0)), _FLOATS(40.0))
    # exp(x) = 2**k exp(r), with k whole and r small. Adding `_ROUNDER` leaves k in the last bits.
    rounded = _add(builder, _multiply(builder, x, _FLOATS(1 / math.log(2))), _FLOATS(_ROUNDER))
    k = builder.fsub(rounded, _FLOATS(_ROUNDER))
    r = _subtract(builder, x, _multiply(builder, k, _FLOATS(math.log(2))))
    exponent = builder.shl(builder.bitcast(rounded, _INTEGERS), _INTEGERS(23))
    series = builder.bitcast(_polynomial(builder, r, _EXP), _INTEGERS)
    return builder.bitcast(builder.add(series, exponent), _FLOATS)


@_function
def log(builder: Any, x: Any) -> Any:
    """log(x) to single precision, for positive x."""
    # x = 2**k m, with m between √½ and √2, and log m = 2 atanh((m - 1) / (m + 1)).
    bits = builder.bitcast(x, _INTEGERS)
    k = builder.ashr(builder.sub(bits, _INTEGERS(_BITS_OF_ROOT_HALF)), _INTEGERS(23))
    m = builder.bitcast(builder.sub(bits, builder.shl(k, _INTEGERS(23))), _FLOATS)
    ratio = builder.fdiv(_subtract(builder, m, _FLOATS(1.0)), _add(builder, m, _FLOATS(1.0)))
    whole = _multiply(builder, builder.sitofp(k, _FLOATS), _FLOATS(math.log(2)))
    return _add(builder, whole, _odd_polynomial(builder, ratio, [2.0, 2 / 3, 2 / 5, 2 / 7]))


@_function
def sin(builder: Any, x: Any) -> Any:
    """sin(x) to single precision, for x between -π/2 and π/2."""
    return _odd_polynomial(builder, x, [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)])


@_function
def sqrt(builder: Any, x: Any) -> Any:
    """The square root."""
    kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{WIDTH}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])


@intrinsic
def convolve(typing: Any, values: Any, ratio: Any) -> Any:
    """Each value plus its neighbours up to `BAND` away, those d away times `ratio` ** d²."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def shifted(by: int) -> Any:
            places = [j + by if 0 <= j + by < WIDTH else WIDTH for j in range(WIDTH)]
            return builder.shuffle_vector(args[0], _FLOATS(0.0), _INTEGERS(places))

        result, weight, factor = args[0], ir.FloatType()(1.0), args[1]
        for by in range(1, BAND + 1):
            weight = builder.fmul(weight, factor)
            factor = builder.fmul(factor, builder.fmul(args[1], args[1]))
            pair = _add(builder, shifted(by), shifted(-by))
            result = _add(builder, result, _multiply(builder, pair, _spread(builder, weight)))
        return result

    return _LANES(_LANES, types.float32), build


def _define(symbol: Any, combine: Callable[..., Any]) -> None:
    apply = _elementwise(combine)

    @overload(symbol)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda left, right: apply(left, right)) if _LANES in (left, right) else None


_define(operator.add, _add)
_define(operator.sub, _subtract)
_define(operator.mul, _multiply)
maximum = _elementwise(partial(_extreme, ">"))
total = _reduction(_add)
largest = _reduction(partial(_extreme, ">"))


@compiled()
def _every_operation(values: Any) -> Any:
    store(values, 0, maximum(sqrt(exp(log(load(values, 0)) * 2.0)), 0.5))
    return total(convolve(load(values, 0), 0.0) - 1.0) + largest(sin(load(values, 0)) + 1.0)


def check() -> None:
    """Raise unless every operation compiles, and a calculation with all of them comes out right."""
    x = np.linspace(0.25, 1.5, WIDTH, dtype=np.float32)
    if not abs((x.clip(0.5) - 1).sum() + math.sin(1.5) + 1 - _every_operation(x)) < 1e-3:
        raise ArithmeticError("its results are wrong")
