"""Eight numbers worked as one value, for loops that the compiler does not vectorise by itself.

A value holds float32, int32 or truth in each lane. It takes Python's arithmetic, comparisons and bit operators, with
another of its kind or with a plain number, which stands for eight of itself. LLVM picks the instructions for any
processor, and every operation rounds as it would on one number, so the bytes are the same everywhere.

There are two more kinds, with fewer operations: float64, and *shorts*, which are sixteen int16 in the room of eight
int32. Integers wrap round.

An index counts items from the start of a contiguous array of any shape. NUMBA_BOUNDSCHECK checks it.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import extending
from numba.core import cgutils, types
from numba.core.typing import templates

LANES, SHORT_LANES = 8, 16
Lanes = Any  # for annotations

_ir = cgutils.ir
_WORD = _ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, item: Any, count: int = LANES) -> None:
        self.item, self.count = item, count
        super().__init__(f"lanes({item})")


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _vector(manager.lookup(kind.item).get_value_type(), kind.count))


_FLOATS, _INTEGERS, _TRUTHS = _Lanes(types.float32), _Lanes(types.int32), _Lanes(types.boolean)
_DOUBLES, _SHORTS = _Lanes(types.float64), _Lanes(types.int16, SHORT_LANES)
_intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


def _vector(item: Any, count: int = LANES) -> Any:
    return _ir.VectorType(item, count)


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, _ir.Constant(_vector(_WORD, len(order)), order))


def _kind_of(*operands: Any) -> Any:
    """The lanes that all the operands can be, or None. A real number is never cut to an integer."""
    kinds = {operand for operand in operands if isinstance(operand, _Lanes)}
    kind = kinds.pop() if len(kinds) == 1 else None
    plain = (types.Integer, types.Boolean, *([types.Float] if kind in (_FLOATS, _DOUBLES) else []))
    return kind if all(isinstance(operand, (_Lanes, *plain)) for operand in operands) else None


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, kind: _Lanes) -> Any:
    if given == kind:
        return value
    item = context.cast(builder, value, given, kind.item)
    first = builder.insert_element(_vector(item.type)(_ir.Undefined), item, _WORD(0))
    return _shuffled(builder, first, first, [0] * kind.count)


def _lowering(kind: _Lanes, build: Callable[..., Any]) -> Callable[..., Any]:
    """`build` takes the builder and every argument as lanes of one kind."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return build(builder, *(_as_lanes(context, builder, value, given, kind) for value, given in pairs))

    return lower


def _compare(builder: Any, sign: str, first: Any, second: Any) -> Any:
    if not isinstance(first.type.element, _ir.FloatType):
        return builder.icmp_signed(sign, first, second)
    return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, first, second)


def _define(function: Any, builds: dict[_Lanes, Callable[..., Any]], result: _Lanes | None = None) -> None:
    """Give one of Python's binary operators its meaning for some kinds of lanes."""

    @templates.infer_global(function)
    class Template(templates.AbstractTemplate):
        def generic(self, operands: Any, keywords: Any) -> Any:
            kind = _kind_of(*operands)
            return (result or kind)(*operands) if kind in builds else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = _kind_of(*signature.args)
        return _lowering(kind, builds[kind])(context, builder, signature, arguments)

    extending.lower_builtin(function, _Lanes, _Lanes)(lower)
    for plain in (types.Number, types.Boolean):
        extending.lower_builtin(function, _Lanes, plain)(lower)
        extending.lower_builtin(function, plain, _Lanes)(lower)


def _define_operators() -> None:
    build = _ir.IRBuilder
    for name, builds in {
        "add": {_FLOATS: build.fadd, _DOUBLES: build.fadd, _INTEGERS: build.add, _SHORTS: build.add},
        "sub": {_FLOATS: build.fsub, _DOUBLES: build.fsub, _INTEGERS: build.sub, _SHORTS: build.sub},
        "mul": {_FLOATS: build.fmul, _DOUBLES: build.fmul, _INTEGERS: build.mul, _SHORTS: build.mul},
        "truediv": {_FLOATS: build.fdiv},
        "rshift": {_INTEGERS: build.ashr, _SHORTS: build.ashr},
        "and": {_INTEGERS: build.and_, _SHORTS: build.and_, _TRUTHS: build.and_},
        "or": {_INTEGERS: build.or_, _TRUTHS: build.or_},
    }.items():
        _define(getattr(operator, f"__{name}__"), builds)
        _define(getattr(operator, f"__i{name}__"), builds)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():

        def compare(builder: Any, first: Any, second: Any, sign: str = sign) -> Any:
            return _compare(builder, sign, first, second)

        _define(getattr(operator, name), {_FLOATS: compare, _INTEGERS: compare}, _TRUTHS)


_define_operators()


def _lesser(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(_compare(builder, "<", first, second), first, second)


def _greater(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(_compare(builder, ">", first, second), first, second)


def _call(builder: Any, name: str, value: Any) -> Any:
    shape = _ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{LANES}f32"), [value])


def _folded(builder: Any, value: Any, join: Callable[..., Any]) -> Any:
    """All the lanes joined, half with half, so in the same order everywhere."""
    count = value.type.count
    for half in [half for half in (8, 4, 2, 1) if half < count]:
        value = join(builder, value, _shuffled(builder, value, value, [lane ^ half for lane in range(count)]))
    return builder.extract_element(value, _WORD(0))


@_intrinsic
def steps(typing: Any) -> Any:
    """0.0 to 7.0."""
    return _FLOATS(), lambda *_: _ir.Constant(_vector(_ir.FloatType()), list(map(float, range(LANES))))


@_intrinsic
def floats(typing: Any, value: Any) -> Any:
    """From integer lanes, or from a plain number."""
    if value == _INTEGERS:
        return _FLOATS(value), _lowering(value, lambda builder, lanes: builder.sitofp(lanes, _vector(_ir.FloatType())))
    return _FLOATS(value), _lowering(_FLOATS, lambda builder, lanes: lanes)


@_intrinsic
def integers(typing: Any, value: Any) -> Any:
    """Rounded towards zero. A lane that is NaN, or does not fit, gets a value that must not be used."""

    def build(builder: Any, lanes: Any) -> Any:
        return builder.fptosi(lanes, _vector(_WORD))

    return _INTEGERS(_FLOATS), _lowering(_FLOATS, build)


@_intrinsic
def minimum(typing: Any, first: Any, second: Any) -> Any:
    """The second where either is NaN."""
    kind = _kind_of(first, second)
    return kind and (kind(first, second), _lowering(kind, _lesser))


@_intrinsic
def maximum(typing: Any, first: Any, second: Any) -> Any:
    """The second where either is NaN."""
    kind = _kind_of(first, second)
    return kind and (kind(first, second), _lowering(kind, _greater))


@_intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _FLOATS(_FLOATS), _lowering(_FLOATS, lambda builder, lanes: _call(builder, "sqrt", lanes))


@_intrinsic
def absolute(typing: Any, value: Any) -> Any:
    if value == _SHORTS:
        return value(value), _lowering(value, lambda builder, x: _greater(builder, x, builder.sub(x.type(None), x)))
    return _FLOATS(_FLOATS), _lowering(_FLOATS, lambda builder, lanes: _call(builder, "fabs", lanes))


@_intrinsic
def where(typing: Any, truths: Any, first: Any, second: Any) -> Any:
    """Two plain integers give integer lanes."""
    kind = _kind_of(first, second) or _kind_of(_INTEGERS, first, second)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], signature.args[1:], strict=True)
        return builder.select(arguments[0], *(_as_lanes(context, builder, *pair, kind) for pair in pairs))

    return kind and (kind(_TRUTHS, first, second), lower)


@_intrinsic
def bits(typing: Any, truths: Any) -> Any:
    """An integer whose bit n is lane n."""

    def build(builder: Any, lanes: Any) -> Any:
        return builder.zext(builder.bitcast(lanes, _ir.IntType(LANES)), cgutils.intp_t)

    return types.intp(_TRUTHS), _lowering(_TRUTHS, build)


@_intrinsic
def lowest_bit(typing: Any, value: Any) -> Any:
    """The number of the lowest of `bits` that is set; LANES if none is."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(builder.or_(arguments[0], cgutils.intp_t(1 << LANES)), cgutils.true_bit)

    return types.intp(types.intp), lower


@_intrinsic
def total(typing: Any, value: Any) -> Any:
    if value == _INTEGERS:
        return types.int32(value), _lowering(value, lambda builder, x: _folded(builder, x, _ir.IRBuilder.add))
    return types.float32(_FLOATS), _lowering(_FLOATS, lambda builder, x: _folded(builder, x, _ir.IRBuilder.fadd))


@_intrinsic
def largest(typing: Any, value: Any) -> Any:
    return value.item(value), _lowering(value, lambda builder, x: _folded(builder, x, _greater))


@_intrinsic
def shorts(typing: Any, value: Any) -> Any:
    """From a plain integer."""
    return _SHORTS(value), _lowering(_SHORTS, lambda builder, lanes: lanes)


@_intrinsic
def paired_products(typing: Any, first: Any, second: Any) -> Any:
    """Of shorts, as integer lanes: each is the sum of two neighbouring products."""

    def build(builder: Any, *factors: Any) -> Any:
        products = builder.mul(*(builder.sext(factor, _vector(_WORD, SHORT_LANES)) for factor in factors))
        return builder.add(*(_shuffled(builder, products, products, [*range(at, SHORT_LANES, 2)]) for at in (0, 1)))

    return (_INTEGERS(first, second), _lowering(_SHORTS, build)) if _kind_of(first, second) == _SHORTS else None


def _shuffle(order: list[int]) -> Callable[..., Any]:
    def shuffle(typing: Any, first: Any, second: Any) -> Any:
        return _FLOATS(_FLOATS, _FLOATS), _lowering(_FLOATS, lambda builder, a, b: _shuffled(builder, a, b, order))

    return _intrinsic(shuffle)


# Of the sixteen lanes of two values: every other one, and the two halves of them taken in turn.
evens, odds = _shuffle([0, 2, 4, 6, 8, 10, 12, 14]), _shuffle([1, 3, 5, 7, 9, 11, 13, 15])
zipped_first, zipped_last = _shuffle([0, 8, 1, 9, 2, 10, 3, 11]), _shuffle([4, 12, 5, 13, 6, 14, 7, 15])


def _held_in(array: Any) -> Any:
    """The lanes that an array's items are loaded as, or None. Bytes and unsigned 16-bit integers are widened."""
    if not (isinstance(array, types.Array) and array.layout == "C"):
        return None
    for kind in (_FLOATS, _DOUBLES, _SHORTS):
        if array.dtype == kind.item:
            return kind
    return _INTEGERS if array.dtype in (types.uint8, types.uint16, types.int32) else None


def _pointer(context: Any, builder: Any, kind: Any, array: Any, at: Any, to: Any) -> Any:
    """To a value of the type `to` that begins at an item."""
    array = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        items = context.get_abi_sizeof(to) * 8 // kind.dtype.bitwidth
        for index in (at, builder.add(at, at.type(items - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
            with builder.if_then(builder.icmp_signed("<", index, at.type(0)), likely=False):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.bitcast(builder.gep(array.data, [at], inbounds=True), to.as_pointer())


def _widened(builder: Any, value: Any) -> Any:
    item = value.type.element
    is_narrow = isinstance(item, _ir.IntType) and item.width < 32 and value.type.count == LANES
    return builder.zext(value, _vector(_WORD)) if is_narrow else value


def _stored(context: Any, array: Any, as_words: bool) -> Any:
    return _vector(_WORD if as_words else context.get_data_type(array.dtype), _held_in(array).count)


def _loader(as_words: bool) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = _stored(context, signature.args[0], as_words)
        pointer = _pointer(context, builder, signature.args[0], arguments[0], arguments[1], stored)
        return _widened(builder, builder.load(pointer, align=1))

    def load(typing: Any, array: Any, at: Any) -> Any:
        return _held_in(array) and (_held_in(array)(array, types.intp), lower)

    return _intrinsic(load)


def _storer(as_words: bool) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (array, at, value), kind = arguments, signature.args[0]
        stored = _stored(context, kind, as_words)
        value = value if value.type == stored else builder.trunc(value, stored)
        builder.store(value, _pointer(context, builder, kind, array, at, stored), align=1)

    def store(typing: Any, array: Any, at: Any, value: Any) -> Any:
        return _held_in(array) and (types.void(array, types.intp, _held_in(array)), lower)

    return _intrinsic(store)


# An item a lane, from an index on. `store` keeps as many of an integer's low bits as an item holds.
load, store = _loader(as_words=False), _storer(as_words=False)
# The same with four bytes of an array of bytes in each lane.
load_words, store_words = _loader(as_words=True), _storer(as_words=True)

_BYTES = types.Array(types.uint8, 1, "C")


def _short_loader(bits: int) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = _vector(_ir.IntType(bits), SHORT_LANES)
        pointer = _pointer(context, builder, _BYTES, arguments[0], arguments[1], stored)
        return builder.zext(builder.load(pointer, align=1), context.get_value_type(_SHORTS))

    def load(typing: Any, array: Any, at: Any) -> Any:
        return _SHORTS(_BYTES, types.intp), lower

    return _intrinsic(load)


# Shorts from a line of bytes: one in each lane, or one plus 256 times the next.
load_bytes, load_pairs = _short_loader(8), _short_loader(16)


@_intrinsic
def store_bytes(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """The low byte of each short."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.trunc(arguments[2], _vector(_ir.IntType(8), SHORT_LANES))
        builder.store(value, _pointer(context, builder, _BYTES, arguments[0], arguments[1], value.type), align=1)

    return types.void(_BYTES, types.intp, _SHORTS), lower


def _gatherer(as_pairs: bool) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (array, start, offsets), kind = arguments, signature.args[0]
        item = _ir.IntType(16) if as_pairs else context.get_data_type(kind.dtype)
        value = _vector(item)(_ir.Undefined)
        for lane in map(_WORD, range(LANES)):
            at = builder.add(start, builder.zext(builder.extract_element(offsets, lane), start.type))
            found = builder.load(_pointer(context, builder, kind, array, at, item), align=1)
            value = builder.insert_element(value, found, lane)
        return _widened(builder, value)

    def gather(typing: Any, array: Any, start: Any, offsets: Any) -> Any:
        return _held_in(array) and (_held_in(array)(array, types.intp, _INTEGERS), lower)

    return _intrinsic(gather)


# The item at each lane's offset from an index; and of an array of bytes, that byte plus 256 times the next.
gather, gather_pairs = _gatherer(as_pairs=False), _gatherer(as_pairs=True)
