"""Compiling a kernel and all that it calls into one image.

Numba would optimise each function and make machine code of it, and then do both again in each of its callers.
Here the functions stay as they were lowered, and the whole is optimised once.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock

from pddl_tamp.jit.elf import image_of
from pddl_tamp.jit.entry import ENTRY, can_return, write_entry
from pddl_tamp.jit.images import Image


class _Part(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Whole(_Part):
    def _optimize_final_module(self) -> None:
        module = self._final_module
        for value in (*module.functions, *module.global_variables):
            if not value.is_declaration and value.name != ENTRY:
                value.linkage = "internal"
        JITCodeLibrary._optimize_final_module(self)


@contextmanager
def _making_parts(codegen: Any) -> Iterator[None]:
    """Only with numba's lock held, so that nobody else's function is compiled meanwhile."""
    codegen._library_class = _Part
    codegen.set_env = lambda name, environment: None
    try:
        yield
    finally:
        del codegen._library_class, codegen.set_env


def compile_image(dispatcher: Any, arguments: tuple[Any, ...]) -> Image | None:
    """The image of a function for such arguments, or None if it cannot be one."""
    signature = tuple(map(numba.typeof, arguments))
    context = dispatcher.targetctx
    with global_compiler_lock:
        dispatcher.typingctx.refresh()
        context.refresh()  # this compiles numba's runtime, which must be real code
        with _making_parts(context.codegen()):
            dispatcher.compile(signature)
        compiled = dispatcher.overloads[signature]
        if not can_return(compiled.signature.return_type) or compiled.library.has_dynamic_globals:
            return None
        whole = _Whole(context.codegen(), ENTRY)
        module = whole.create_ir_module(ENTRY)
        write_entry(module, compiled.target_context, compiled)
        whole.add_ir_module(module)
        whole.add_linking_library(compiled.library)
        whole.finalize()
        return image_of(context.codegen()._tm.emit_object(whole._final_module), ENTRY)
