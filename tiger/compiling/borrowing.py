"""Makes kernels that pass some thirty arrays around quick to call."""

from typing import TYPE_CHECKING, Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_Value = TypeVar("_Value")


def _without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = cgutils.get_null_value(array.meminfo.type)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        for index, member in enumerate(kind):
            part = _without_owners(context, builder, member, builder.extract_value(value, index))
            value = builder.insert_value(value, part, index)
    return value


if TYPE_CHECKING:

    def borrow(value: _Value) -> _Value: ...

else:

    @intrinsic
    def borrow(typing_context: Any, value: Any) -> Any:
        """The same tuples of arrays, with no atomic count of references at every call.

        It is only for arrays that Python holds until the kernel returns.
        """
        return value(value), lambda context, builder, _, arguments: _without_owners(
            context, builder, value, arguments[0]
        )
