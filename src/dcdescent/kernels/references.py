"""Named tuples that compiled functions pass by their address.

numba passes a tuple as all of its members, and an array as seven numbers or more. With dozens of
arrays that makes each call slow to run, and far slower to compile.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)


class Reference(types.Type):
    """The address of a named tuple. Its members read as usual."""

    def __init__(self, target: Any, has_parts: bool) -> None:
        self.target, self.has_parts = target, has_parts
        super().__init__(f"&{target}")

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        return f"{self.target.instance_class.__name__}Reference", ()

    def member(self, name: str) -> Any:
        """A member's type."""
        kind = self.target.types[self.target.fields.index(name)]
        is_part = self.has_parts and isinstance(kind, types.BaseNamedTuple)
        return Reference(kind, False) if is_part else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return kind.member(name) if name in kind.target.fields else None


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, kind: Reference, value: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, value, 0, kind.target.fields.index(name))
    member = kind.member(name)
    if isinstance(member, Reference):
        return address
    return impl_ret_borrowed(context, builder, member, builder.load(address))


def _refer(typing_context: Any, target: Any, has_parts: Any) -> Any:
    """A reference to a named tuple, valid until the calling function returns.

    If it `has_parts`, which must be a constant, the named tuples in it are references too.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return Reference(target, has_parts.literal_value)(target, has_parts), generate


refer: Any = intrinsic(prefer_literal=True)(_refer)
