"""The function through which Python calls an image: it checks the arguments' types as it unpacks them."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import BaseAnonymousTuple, BaseTuple
from numba.core.types.misc import NoneType
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype

from pddl_tamp.jit.images import ADDRESS_BYTES, SCALARS, class_symbol

ENTRY = "entry"

# Offsets in bytes into Python's objects and NumPy's, which extension modules rely on too.
_BODY = object.__basicsize__  # a scalar's value, or a tuple's length
_CLASS = _BODY - ADDRESS_BYTES
_ITEMS = tuple.__basicsize__
_DATA, _DIMENSIONS, _SHAPE, _STRIDES, _, _DTYPE, _FLAGS = range(_BODY, _BODY + 7 * ADDRESS_BYTES, ADDRESS_BYTES)
_LETTER, _BYTE_ORDER = _BODY + ADDRESS_BYTES + 1, _BODY + ADDRESS_BYTES + 2  # of a dtype
_C_ORDER, _F_ORDER, _ALIGNED, _WRITABLE = 0x1, 0x2, 0x100, 0x400  # an array's flags

_BYTE = ir.IntType(8)
_INT = ir.IntType(32)
_WORD = ir.IntType(64)
_POINTER = _BYTE.as_pointer()


def write_entry(module: Any, context: Any, compiled: Any) -> None:
    """Add `entry(otherwise, arguments)` for numba's result `compiled`."""
    function = ir.Function(module, ir.FunctionType(_POINTER, [_POINTER, _POINTER]), ENTRY)
    builder = ir.IRBuilder(function.append_basic_block())
    python = context.get_python_api(builder)
    signature = compiled.signature
    declined = function.append_basic_block()
    with builder.goto_block(declined):
        builder.ret(python.call(*function.args))
    values = _Unpacker(context, builder, declined).items(function.args[1], signature.args)

    callee = context.declare_function(module, compiled.fndesc)
    thread = python.save_thread()
    status, result = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, values
    )
    python.restore_thread(thread)
    with builder.if_then(status.is_error, likely=False):
        python.err_set_string("PyExc_RuntimeError", f"the kernel {compiled.fndesc.qualname} raised an exception")
        builder.ret(_POINTER(None))
    builder.ret(python.from_native_value(signature.return_type, result))


def can_return(kind: Any) -> bool:
    if isinstance(kind, BaseAnonymousTuple):
        return all(map(can_return, kind))
    return isinstance(kind, types.Boolean | types.Integer | types.Float | NoneType)


class _Unpacker:
    """Writes the code that turns objects into numba's values, and that goes to `declined` at a wrong type."""

    def __init__(self, context: Any, builder: Any, declined: Any) -> None:
        self.context = context
        self.builder = builder
        self.declined = declined

    def items(self, item: Any, kinds: Any) -> list[Any]:
        self._require(self._equals(self._field(item, _BODY, _WORD), len(kinds)))
        return [
            self._value(self._field(item, _ITEMS + n * ADDRESS_BYTES, _POINTER), k) for n, k in enumerate(kinds)
        ]

    def _value(self, item: Any, kind: Any) -> Any:
        if isinstance(kind, types.Array):
            return self._array(item, kind)
        if isinstance(kind, BaseTuple):
            self._require(self._is_a(item, getattr(kind, "instance_class", tuple)))
            return self.context.make_tuple(self.builder, kind, self.items(item, kind.types))
        return self._scalar(item, kind)

    def _array(self, item: Any, kind: Any) -> Any:
        builder = self.builder
        dtype = as_dtype(kind.dtype)
        self._require(self._is_a(item, np.ndarray))
        theirs = self._field(item, _DTYPE, _POINTER)
        letter = self._field(theirs, _LETTER, _BYTE)
        letters = [c for c in "?bBhHiIlLqQefd" if np.dtype(c) == dtype]
        self._require(builder.or_(*(self._equals(letter, ord(letters[n])) for n in (0, -1))))  # l and q are alike
        self._require(builder.not_(self._equals(self._field(theirs, _BYTE_ORDER, _BYTE), ord(">"))))
        self._require(self._equals(self._field(item, _DIMENSIONS, _INT), kind.ndim))
        tested = _ALIGNED | _WRITABLE | _C_ORDER | (0 if kind.layout == "C" else _F_ORDER)
        wanted = _ALIGNED | _WRITABLE * kind.mutable | {"C": _C_ORDER, "F": _F_ORDER, "A": 0}[kind.layout]
        self._require(self._equals(builder.and_(self._field(item, _FLAGS, _INT), _INT(tested)), wanted))
        shape, strides = (
            [self._field(self._field(item, row, _POINTER), n * ADDRESS_BYTES, _WORD) for n in range(kind.ndim)]
            for row in (_SHAPE, _STRIDES)
        )
        array = self.context.make_array(kind)(self.context, builder)
        data = self._field(item, _DATA, array.data.type)
        populate_array(array, data=data, shape=shape, strides=strides, itemsize=dtype.itemsize, meminfo=None)
        return array._getvalue()

    def _scalar(self, item: Any, kind: Any) -> Any:
        builder = self.builder
        numpy_class = as_dtype(kind).type
        stored = self.context.get_data_type(kind)
        value = cgutils.alloca_once(builder, stored)
        python_class = next((ours for ours, theirs in SCALARS.items() if theirs is numpy_class), numpy_class)
        with builder.if_else(self._is_a(item, numpy_class)) as (from_numpy, from_python):
            with from_numpy:
                builder.store(self._field(item, _BODY, stored), value)
            with from_python:
                self._require(self._is_a(item, python_class))
                if python_class in (bool, int):
                    builder.store(builder.trunc(self._integer(item), stored), value)
                else:
                    builder.store(self._field(item, _BODY, stored), value)
        return self.context.data_model_manager[kind].from_data(builder, builder.load(value))

    def _integer(self, item: Any) -> Any:
        signature = ir.FunctionType(_WORD, [_POINTER, _INT.as_pointer()])
        convert = cgutils.get_or_insert_function(self.builder.module, signature, "PyLong_AsLongLongAndOverflow")
        overflow = cgutils.alloca_once(self.builder, _INT)
        value = self.builder.call(convert, [item, overflow])
        self._require(self._equals(self.builder.load(overflow), 0))
        return value

    def _is_a(self, item: Any, kind: type) -> Any:
        module = self.builder.module
        name = class_symbol(kind)
        symbol = module.globals.get(name) or ir.GlobalVariable(module, _BYTE, name)
        return self.builder.icmp_unsigned("==", self._field(item, _CLASS, _POINTER), symbol)

    def _field(self, item: Any, offset: int, kind: Any) -> Any:
        return self.builder.load(self.builder.bitcast(self.builder.gep(item, [_WORD(offset)]), kind.as_pointer()))

    def _equals(self, value: Any, number: int) -> Any:
        return self.builder.icmp_unsigned("==", value, value.type(number))

    def _require(self, condition: Any) -> None:
        passed = self.builder.append_basic_block()
        self.builder.cbranch(condition, passed, self.declined)
        self.builder.position_at_end(passed)
