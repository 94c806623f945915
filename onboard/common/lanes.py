"""Eight numbers worked as one value, for loops that the compiler does not vectorise by itself.

A value holds float32, int32 or truth in each lane. It takes Python's arithmetic, comparisons and bit operators, with
another of its kind or with a plain number, which stands for eight of itself. LLVM picks the instructions for any
processor, and every operation rounds as it would on one number, so the bytes are the same everywhere.

There are two more kinds, with fewer operations: float64, and *shorts*, which are sixteen int16 in the room of eight
int32. Integers wrap round. `wide` makes values of sixteen lanes, which take the same operations.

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
        super().__init__(f"lanes({item}, {count})")

    def of(self, item: Any) -> "_Lanes":
        """As many lanes of another item."""
        return _Lanes(item, self.count)


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _vector(manager.lookup(kind.item).get_value_type(), kind.count))


_FLOAT, _DOUBLE, _INTEGER, _SHORT, _TRUTH = types.float32, types.float64, types.int32, types.int16, types.boolean
_SHORTS = _Lanes(_SHORT, SHORT_LANES)
_intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


def _vector(item: Any, count: int = LANES) -> Any:
    return _ir.VectorType(item, count)


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, _ir.Constant(_vector(_WORD, len(order)), order))


def _kind_of(*operands: Any) -> Any:
    """The lanes that all the operands can be, or None. A real number is never cut to an integer."""
    kinds = {operand for operand in operands if isinstance(operand, _Lanes)}
    kind = kinds.pop() if len(kinds) == 1 else None
    plain = (types.Integer, types.Boolean, *([types.Float] if kind and kind.item in (_FLOAT, _DOUBLE) else []))
    return kind if all(isinstance(operand, (_Lanes, *plain)) for operand in operands) else None


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, kind: _Lanes) -> Any:
    if given == kind:
        return value
    item = context.cast(builder, value, given, kind.item)
    first = builder.insert_element(_vector(item.type, kind.count)(_ir.Undefined), item, _WORD(0))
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


def _define(function: Any, builds: dict[Any, Callable[..., Any]], result: Any = None) -> None:
    """Give one of Python's binary operators its meaning for lanes of some items."""

    @templates.infer_global(function)
    class Template(templates.AbstractTemplate):
        def generic(self, operands: Any, keywords: Any) -> Any:
            kind = _kind_of(*operands)
            return kind.of(result or kind.item)(*operands) if kind and kind.item in builds else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = _kind_of(*signature.args)
        return _lowering(kind, builds[kind.item])(context, builder, signature, arguments)

    extending.lower_builtin(function, _Lanes, _Lanes)(lower)
    for plain in (types.Number, types.Boolean):
        extending.lower_builtin(function, _Lanes, plain)(lower)
        extending.lower_builtin(function, plain, _Lanes)(lower)


def _define_operators() -> None:
    build = _ir.IRBuilder
    operators: dict[str, dict[Any, Callable[..., Any]]] = {
        "add": {_FLOAT: build.fadd, _DOUBLE: build.fadd, _INTEGER: build.add, _SHORT: build.add},
        "sub": {_FLOAT: build.fsub, _DOUBLE: build.fsub, _INTEGER: build.sub, _SHORT: build.sub},
        "mul": {_FLOAT: build.fmul, _DOUBLE: build.fmul, _INTEGER: build.mul, _SHORT: build.mul},
        "truediv": {_FLOAT: build.fdiv},
        "rshift": {_INTEGER: build.ashr, _SHORT: build.ashr},
        "and": {_INTEGER: build.and_, _SHORT: build.and_, _TRUTH: build.and_},
        "or": {_INTEGER: build.or_, _TRUTH: build.or_},
    }
    for name, builds in operators.items():
        _define(getattr(operator, f"__{name}__"), builds)
        _define(getattr(operator, f"__i{name}__"), builds)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():

        def compare(builder: Any, first: Any, second: Any, sign: str = sign) -> Any:
            return _compare(builder, sign, first, second)

        _define(getattr(operator, name), {_FLOAT: compare, _INTEGER: compare}, _TRUTH)


_define_operators()


def _lesser(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(_compare(builder, "<", first, second), first, second)


def _greater(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(_compare(builder, ">", first, second), first, second)


def _call(builder: Any, name: str, value: Any) -> Any:
    shape = _ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{value.type.count}f32")
    return builder.call(function, [value])


def _folded(builder: Any, value: Any, join: Callable[..., Any]) -> Any:
    """All the lanes joined, half with half, so in the same order everywhere."""
    count = value.type.count
    for half in [half for half in (8, 4, 2, 1) if half < count]:
        value = join(builder, value, _shuffled(builder, value, value, [lane ^ half for lane in range(count)]))
    return builder.extract_element(value, _WORD(0))


def steps_of(count: int) -> Callable[..., Any]:
    def steps(typing: Any) -> Any:
        numbers = _ir.Constant(_vector(_ir.FloatType(), count), list(map(float, range(count))))
        return _Lanes(_FLOAT, count)(), lambda *_: numbers

    return _intrinsic(steps)


def floats_of(count: int) -> Callable[..., Any]:
    def floats(typing: Any, value: Any) -> Any:
        if isinstance(value, _Lanes):
            vector = _vector(_ir.FloatType(), value.count)
            return value.of(_FLOAT)(value), _lowering(value, lambda builder, x: builder.sitofp(x, vector))
        kind = _Lanes(_FLOAT, count)
        return kind(value), _lowering(kind, lambda builder, lanes: lanes)

    return _intrinsic(floats)


steps = steps_of(LANES)  # 0.0 to 7.0
floats = floats_of(LANES)  # from integer lanes, or from a plain number


@_intrinsic
def integers(typing: Any, value: Any) -> Any:
    """Rounded towards zero. A lane that is NaN, or does not fit, gets a value that must not be used."""

    def build(builder: Any, lanes: Any) -> Any:
        return builder.fptosi(lanes, _vector(_WORD, value.count))

    return value.of(_INTEGER)(value.of(_FLOAT)), _lowering(value, build)


@_intrinsic
def lane_of(typing: Any, value: Any, number: Any) -> Any:
    """The number must be that of a lane."""
    return value.item(value, types.intp), lambda _, builder, __, arguments: builder.extract_element(*arguments)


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
    return value(value.of(_FLOAT)), _lowering(value, lambda builder, lanes: _call(builder, "sqrt", lanes))


@_intrinsic
def absolute(typing: Any, value: Any) -> Any:
    if value == _SHORTS:
        return value(value), _lowering(value, lambda builder, x: _greater(builder, x, builder.sub(x.type(None), x)))
    return value(value.of(_FLOAT)), _lowering(value, lambda builder, lanes: _call(builder, "fabs", lanes))


@_intrinsic
def where(typing: Any, truths: Any, first: Any, second: Any) -> Any:
    """Two plain integers give integer lanes."""
    kind = _kind_of(first, second) or _kind_of(truths.of(_INTEGER), first, second)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], signature.args[1:], strict=True)
        return builder.select(arguments[0], *(_as_lanes(context, builder, *pair, kind) for pair in pairs))

    return kind and (kind(kind.of(_TRUTH), first, second), lower)


@_intrinsic
def bits(typing: Any, truths: Any) -> Any:
    """An integer whose bit n is lane n."""

    def build(builder: Any, lanes: Any) -> Any:
        return builder.zext(builder.bitcast(lanes, _ir.IntType(truths.count)), cgutils.intp_t)

    return types.intp(truths.of(_TRUTH)), _lowering(truths, build)


@_intrinsic
def lowest_bit(typing: Any, value: Any) -> Any:
    """The number of the lowest of `bits` that is set; 16 if none is."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(builder.or_(arguments[0], cgutils.intp_t(1 << 16)), cgutils.true_bit)

    return types.intp(types.intp), lower


@_intrinsic
def total(typing: Any, value: Any) -> Any:
    add = _ir.IRBuilder.add if isinstance(value.item, types.Integer) else _ir.IRBuilder.fadd
    return value.item(value), _lowering(value, lambda builder, x: _folded(builder, x, add))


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

    return (_Lanes(_INTEGER)(first, second), _lowering(_SHORTS, build)) if _kind_of(first, second) == _SHORTS else None


def shuffle_of(order: list[int]) -> Callable[..., Any]:
    """Picks lanes of two values, which are numbered as one."""

    def shuffle(typing: Any, first: Any, second: Any) -> Any:
        return first(first, first), _lowering(first, lambda builder, a, b: _shuffled(builder, a, b, order))

    return _intrinsic(shuffle)


def _held_in(array: Any, count: int) -> Any:
    """The lanes that an array's items are loaded as, or None. Bytes and unsigned 16-bit integers are widened."""
    if not (isinstance(array, types.Array) and array.layout == "C"):
        return None
    if array.dtype in (_FLOAT, _DOUBLE, _SHORT):
        return _SHORTS if array.dtype == _SHORT else _Lanes(array.dtype, count)
    return _Lanes(_INTEGER, count) if array.dtype in (types.uint8, types.uint16, _INTEGER) else None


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


def load_of(count: int, as_words: bool = False) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, loaded = signature.args[0], context.get_value_type(signature.return_type)
        stored = loaded if as_words else _vector(context.get_data_type(array.dtype), loaded.count)
        value = builder.load(_pointer(context, builder, array, arguments[0], arguments[1], stored), align=1)
        return value if stored == loaded else builder.zext(value, loaded)

    def load(typing: Any, array: Any, at: Any) -> Any:
        return _held_in(array, count) and (_held_in(array, count)(array, types.intp), lower)

    return _intrinsic(load)


def _storer(as_words: bool) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (array, at, value), kind = arguments, signature.args[0]
        stored = _vector(_WORD if as_words else context.get_data_type(kind.dtype), value.type.count)
        value = value if value.type == stored else builder.trunc(value, stored)
        builder.store(value, _pointer(context, builder, kind, array, at, stored), align=1)

    def store(typing: Any, array: Any, at: Any, value: Any) -> Any:
        kind = _held_in(array, value.count) if isinstance(value, _Lanes) else None
        return kind and (types.void(array, types.intp, kind), lower)

    return _intrinsic(store)


# An item a lane, from an index on. `store` keeps as many of an integer's low bits as an item holds.
load, store = load_of(LANES), _storer(as_words=False)
store_words = _storer(as_words=True)  # four bytes of an array of bytes from each lane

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


def _indices(builder: Any, start: Any, offsets: Any) -> list[Any]:
    """Lanes leave a vector, and enter one, two at a time: each move costs more than the arithmetic to part them."""
    pairs, indices = builder.bitcast(offsets, _vector(start.type, offsets.type.count // 2)), []
    for number in range(pairs.type.count):
        pair = builder.extract_element(pairs, _WORD(number))
        indices += [builder.and_(pair, pair.type(0xFFFFFFFF)), builder.lshr(pair, pair.type(32))]
    return [builder.add(start, index) for index in indices]


def _gather(context: Any, builder: Any, signature: Any, array: Any, indices: list[Any], item_bits: int) -> Any:
    """The items at the indices, spread evenly over the lanes."""
    loaded, long = context.get_value_type(signature.return_type), _ir.IntType(64)
    pairs, each = _vector(long, loaded.count // 2)(_ir.Undefined), 2 * len(indices) // loaded.count
    for number in range(pairs.type.count):
        pair = long(0)
        for part, at in enumerate(indices[number * each : (number + 1) * each]):
            item = builder.load(
                _pointer(context, builder, signature.args[0], array, at, _ir.IntType(item_bits)), align=1
            )
            pair = builder.or_(pair, builder.shl(builder.zext(item, long), long(part * 64 // each)))
        pairs = builder.insert_element(pairs, pair, _WORD(number))
    return builder.bitcast(pairs, loaded)


@_intrinsic
def gather(typing: Any, array: Any, start: Any, offsets: Any) -> Any:
    """The item at each lane's offset from an index. Not for shorts or float64."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices = _indices(builder, *arguments[1:])
        return _gather(context, builder, signature, arguments[0], indices, array.dtype.bitwidth)

    kind = _held_in(array, offsets.count)
    is_served = kind and kind.item in (_FLOAT, _INTEGER)
    return (kind(array, types.intp, offsets.of(_INTEGER)), lower) if is_served else None


@_intrinsic
def gather_squares(typing: Any, array: Any, start: Any, offsets: Any, pitch: Any) -> Any:
    """Four bytes of a line in each lane, from its lowest: the one at its offset, the next, and the two `pitch` on."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices = [at for top in _indices(builder, *arguments[1:3]) for at in (top, builder.add(top, arguments[3]))]
        return _gather(context, builder, signature, arguments[0], indices, 16)

    return offsets(_BYTES, types.intp, offsets.of(_INTEGER), types.intp), lower
