"""Raw pointers and vectors of four numbers, for loops too short for LLVM to vectorise.

A band a few entries wide leaves only the right-hand sides, or a row of the working window, to fill
a register. A vector holds `LANES` real or complex numbers; LLVM maps it onto any processor.
"""

import math
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, models, register_model

from .compile import Array, helper, kernel

LANES = 4
HELD = 9  # the widest band that is narrow
BLOCK = 64  # the numbers that `on_stack` makes room for
TINY = 1e-150

_CACHE_LINE = 64
_DOUBLE = ir.DoubleType()
_INDEX = ir.IntType(32)
_FUSE = ("contract",)


def _has_fma() -> bool:
    """Tell whether the processor that Numba compiles for has a fused multiply-add."""
    if not binding.get_process_triple().startswith("x86"):
        return True  # it is a part of every other 64-bit architecture
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten() if config.ENABLE_AVX else ""
        except RuntimeError:  # LLVM cannot tell, and then uses none
            return False
    return "+fma" in features.split(",")


HAS_FMA = _has_fma()


class _Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype = dtype
        self.llvm = ir.VectorType(_DOUBLE, lanes * dtype.bitwidth // 64)
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        value, value, ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    )


def _splat(builder: Any, number: Any, like: Any) -> Any:
    first = builder.insert_element(like.type(ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, first, [0] * like.type.count)


def _address(builder: Any, pointer: Any, index: Any, vector: _Vector) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), vector.llvm.as_pointer())


def _product(builder: Any, factor: Any, vector: Any) -> Any:
    if factor.type == _DOUBLE:
        return builder.fmul(_splat(builder, factor, vector), vector, flags=_FUSE)
    real, imag = (builder.extract_value(factor, part) for part in (0, 1))
    swapped = _shuffle(builder, vector, [lane ^ 1 for lane in range(vector.type.count)])
    turned = builder.fmul(swapped, vector.type([-1.0, 1.0] * (vector.type.count // 2)))
    return builder.fadd(
        _product(builder, real, vector), _product(builder, imag, turned), flags=_FUSE
    )


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """Point at a C-contiguous array. Indexing skips the test for negatives, which blocks SIMD."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


@intrinsic
def zeros(_: Any, pointer: Any) -> Any:
    """Return a vector of zeros of the type that `pointer` points at."""
    vector = _Vector(pointer.dtype)
    return vector(pointer), lambda *_: vector.llvm(None)


@intrinsic
def splat(_: Any, number: Any, pointer: Any) -> Any:
    """Return a vector of the type that `pointer` points at, with a real `number` in every lane."""
    vector = _Vector(pointer.dtype)
    unit = vector.llvm(([1.0, 0.0] if vector.llvm.count > LANES else [1.0]) * LANES)
    return vector(types.float64, pointer), lambda _, builder, __, args: _product(
        builder, args[0], unit
    )


@intrinsic
def load(_: Any, pointer: Any, index: Any) -> Any:
    """Return ``pointer[index : index + LANES]``."""
    vector = _Vector(pointer.dtype)

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.load(_address(builder, args[0], args[1], vector), align=8)

    return vector(pointer, types.intp), generate


@intrinsic
def store(_: Any, pointer: Any, index: Any, value: Any) -> Any:
    """Set ``pointer[index : index + LANES] = value``."""
    vector = _Vector(pointer.dtype)

    def generate(_: Any, builder: Any, __: Any, args: Any) -> None:
        builder.store(args[2], _address(builder, args[0], args[1], vector), align=8)

    return types.void(pointer, types.intp, vector), generate


def _row_type(array: Any) -> _Vector:
    return _Vector(array.dtype, LANES if array.ndim == 2 else 1)


def _row_address(context: Any, builder: Any, array: Any, args: Any) -> Any:
    data = context.make_array(array)(context, builder, args[0]).data
    index = builder.mul(args[1], args[1].type(LANES)) if array.ndim == 2 else args[1]
    return _address(builder, data, index, _row_type(array))


@intrinsic
def row(_: Any, array: Any, index: Any) -> Any:
    """Return ``array[index]``, of a C-contiguous array that has LANES columns or is one column."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_row_address(context, builder, array, args), align=8)

    return (_row_type(array)(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def set_row(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set what `row` returns."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _row_address(context, builder, array, args), align=8)

    signature = types.void(array, types.intp, _row_type(array))
    return (signature, generate) if array.layout == "C" else None


@intrinsic
def zero_row(_: Any, array: Any) -> Any:
    """Return zeros of the type of a `row`."""
    return _row_type(array)(array), lambda *_: _row_type(array).llvm(None)


@intrinsic
def registers(_: Any, value: Any) -> Any:
    """Point at `HELD` copies of `value`, which stay in registers if all loops over them unroll."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            array = builder.alloca(ir.ArrayType(args[0].type, HELD))
        copies = ir.ArrayType(args[0].type, HELD)(ir.Undefined)
        for index in range(HELD):
            copies = builder.insert_value(copies, args[0], index)
        builder.store(copies, array)
        return builder.bitcast(array, args[0].type.as_pointer())

    return types.CPointer(value)(value), generate


@intrinsic
def on_stack(_: Any, pointer: Any) -> Any:
    """Point at room for `BLOCK` numbers of the type that `pointer` points at."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(context.get_data_type(pointer.dtype), BLOCK))
        room.align = _CACHE_LINE
        return builder.bitcast(room, args[0].type)

    return pointer(pointer), generate


@intrinsic
def times(_: Any, factor: Any, vector: Any) -> Any:
    """Return ``factor * vector`` for a scalar factor, complex only if the vector is."""
    return vector(factor, vector), lambda _, builder, __, args: _product(builder, *args)


@intrinsic
def axpy(_: Any, factor: Any, vector: Any, total: Any) -> Any:
    """Return ``factor * vector + total``, fused where the processor can."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fadd(_product(builder, args[0], args[1]), args[2], flags=_FUSE)

    return vector(factor, vector, vector), generate


@intrinsic
def weigh(_: Any, weights: Any, vector: Any, total: Any) -> Any:
    """Return ``weights * vector + total``, lane by lane, for real weights."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        count = vector.llvm.count
        spread = _shuffle(builder, args[0], [lane * LANES // count for lane in range(count)])
        return builder.fadd(builder.fmul(spread, args[1], flags=_FUSE), args[2], flags=_FUSE)

    return vector(_Vector(types.float64), vector, vector), generate


def _fabs(builder: Any, value: Any) -> Any:
    bits = ir.VectorType(ir.IntType(64), value.type.count)
    cleared = builder.and_(builder.bitcast(value, bits), bits([2**63 - 1] * bits.count))
    return builder.bitcast(cleared, value.type)


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    """Drop the sign of every real and imaginary part."""
    return vector(vector), lambda _, builder, __, args: _fabs(builder, args[0])


@intrinsic
def is_zero(_: Any, vector: Any) -> Any:
    """Tell whether every lane is zero."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        lanes = builder.fcmp_unordered("!=", args[0], vector.llvm(None))
        bits = ir.IntType(vector.llvm.count)
        return builder.icmp_unsigned("==", builder.bitcast(lanes, bits), bits(0))

    return types.boolean(vector), generate


@intrinsic
def flush(_: Any, vector: Any) -> Any:
    """Zero what is under `TINY`, before it or its square decays into slow denormals."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        limit = vector.llvm([TINY] * vector.llvm.count)
        tiny = builder.fcmp_ordered("<", _fabs(builder, args[0]), limit)
        return builder.select(tiny, vector.llvm(None), args[0])

    return vector(vector), generate


@intrinsic
def magnitude(_: Any, number: Any) -> Any:
    """Return |re| + |im|: the modulus within √2, without a square root."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        fabs = builder.module.declare_intrinsic("llvm.fabs", [_DOUBLE])
        if args[0].type == _DOUBLE:
            return builder.call(fabs, args)
        return builder.fadd(
            *(builder.call(fabs, [builder.extract_value(*args, k)]) for k in (0, 1))
        )

    return types.float64(number), generate


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c`` with one rounding. It is a slow library call unless `HAS_FMA`."""
    return types.float64(*[types.float64] * 3), lambda _, builder, __, args: builder.fma(*args)


@intrinsic
def real(_: Any, index: Any) -> Any:
    """Convert an index under 2**31 to float64; AVX2 has no vector form for 64-bit integers."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.sitofp(builder.trunc(args[0], _INDEX), _DOUBLE)

    return types.float64(types.intp), generate


@intrinsic
def to_bits(_: Any, number: Any) -> Any:
    """Read a size as an integer. Their maximum vectorises, keeps the order, and puts NaN on top."""
    return types.int64(types.float64), lambda _, builder, __, args: builder.bitcast(
        args[0], ir.IntType(64)
    )


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """Undo `to_bits`."""
    return types.float64(types.int64), lambda _, builder, __, args: builder.bitcast(
        args[0], _DOUBLE
    )


@helper
def binade(number: float) -> float:
    """Return the largest power of two that is at most a positive, normal `number`."""
    return from_bits(to_bits(number) & (0x7FF << 52))


@helper
def inverse_binade(number: float) -> float:
    """Return 1 / `binade` of a positive, normal number, without a division."""
    return from_bits(max((2046 << 52) - to_bits(binade(number)), 1 << 52))


@intrinsic
def reciprocal(_: Any, number: Any) -> Any:
    """Return 1 / `number` without the branches of a complex division."""

    def invert(z: complex) -> complex:
        if z == 0:  # this function is compiled with Python's error model
            return complex(math.inf, 0.0)
        scale = 1.0 / (abs(z.real) + abs(z.imag))
        x, y = scale * z.real, scale * z.imag
        scale /= x * x + y * y or math.nan
        return complex(scale * x, -scale * y)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if args[0].type == _DOUBLE:
            return builder.fdiv(_DOUBLE(1.0), args[0])
        return context.compile_internal(builder, invert, signature, args)

    return number(number), generate


@intrinsic
def advance(_: Any, pointer: Any, count: Any) -> Any:
    """Return a pointer to ``pointer[count]``."""
    return pointer(pointer, types.intp), lambda _, builder, __, args: builder.gep(
        args[0], [args[1]]
    )


@kernel
def address(array: Array) -> int:
    """Return where an array's data begin. It takes a tenth of the time of NumPy's own way."""
    return array.ctypes.data


@intrinsic
def short_loops(_: Any) -> Any:
    """Keep LLVM from unrolling the caller's loops, which slows short ones and their compilation."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> None:
        # Inlined, they would be unrolled as a part of their new function.
        builder.function.attributes.update(["optsize", "noinline"])

    return types.void(), generate
