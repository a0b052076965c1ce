"""Codes and channels as arguments of jitted functions."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import jax

Described = TypeVar("Described")


class Pytree:
    """Attributes named in `_leaves` are traced and those in `_static` are not; rebuilding skips the input checks."""

    _leaves: ClassVar[tuple[str, ...]] = ()
    _static: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(self, name) for name in self._leaves], tuple(getattr(self, name) for name in self._static)

    @classmethod
    def _unflatten(cls, static: tuple[Any, ...], leaves: Any) -> Self:
        rebuilt = object.__new__(cls)
        vars(rebuilt).update(zip(cls._static + cls._leaves, (*static, *leaves), strict=True))
        return rebuilt


class Constant(Pytree):
    """A pytree with no leaves, which passes through a transformation as the same object."""

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        return [], (self,)

    @classmethod
    def _unflatten(cls, static: tuple[Any, ...], leaves: Any) -> Self:
        return static[0]


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def described(cls: type[Described]) -> type[Described]:
    """A frozen dataclass that is a pytree: its whole numbers and flags are static, and everything else is data."""
    cls = dataclass(frozen=True, eq=False)(cls)
    sizes = [entry.name for entry in fields(cls) if entry.type in (int, bool)]  # type: ignore[arg-type]
    data = [entry.name for entry in fields(cls) if entry.name not in sizes]  # type: ignore[arg-type]
    return jax.tree_util.register_dataclass(cls, data, sizes)
