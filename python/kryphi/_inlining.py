"""Compiles the loop over a batch around a Numba cfunc of one node, which is then inlined and vectorised."""

from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic


def array_on_stack(element: Any, size: int) -> Any:
    def typed(typing: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_data_type(element), size)

        return numba.types.CPointer(element)(), generate

    return intrinsic(typed)


def direct_call(function: Any, result: Any) -> Any:
    """Of its machine code, since compiling its source again would read its globals anew."""
    def typed(typing: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            context.active_code_library.add_linking_library(function._library)
            convention, types = context.call_conv, tuple(arguments)
            # The wrapper for C is never inlined, unlike the function within it.
            inner = cgutils.get_or_insert_function(builder.module, convention.get_function_type(result, types),
                                                   function.native_name.removeprefix("cfunc."))
            if inner.name not in {each.name for each in function._library.get_defined_functions()}:
                raise LookupError(inner.name)
            status, value = convention.call_function(builder, inner, result, types,
                                                     cgutils.unpack_tuple(builder, given[0]))
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        return result(arguments), generate

    return intrinsic(typed)


def over_batch(function: Any, returns_number: bool, species: int, outputs: int) -> Any:
    """A Python function for BATCH_SIGNATURE."""
    call = direct_call(function, numba.float64 if returns_number else numba.void)
    pointer = numba.types.CPointer(numba.float64)
    numbers, rows = array_on_stack(numba.float64, species + outputs), array_on_stack(pointer, species + outputs)

    def of_number(t: float, count: int, p: Any, u: Any, f: Any) -> None:
        x, y, z, values, rates = p[0], p[1], p[2], u[0], f[0]
        for i in range(count):
            rates[i] = call((t, x[i], y[i], z[i], values[i]))

    def of_node(t: float, count: int, p: Any, u: Any, f: Any) -> None:
        x, y, z = p[0], p[1], p[2]
        values, results, value_rows, result_rows = numbers(), numbers(), rows(), rows()
        for s in range(species):
            value_rows[s] = u[s]
        for c in range(outputs):
            result_rows[c] = f[c]
        for i in range(count):
            for s in range(species):
                values[s] = value_rows[s][i]
            for c in range(outputs):
                results[c] = 0.0
            call((t, x[i], y[i], z[i], values, results))
            for c in range(outputs):
                result_rows[c][i] = results[c]

    return of_number if returns_number else of_node
