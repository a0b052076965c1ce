"""Codes and channels as arguments of jitted functions."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import jax

Described = TypeVar("Described")


class Pytree:
    """A class whose subclasses JAX can take apart and rebuild.

    The attributes named in `_leaves` are traced. Those in `_static` are part of the compiled program. Rebuilding does
    not call `__init__`, whose checks of the input would fail on tracers.
    """

    _leaves: ClassVar[tuple[str, ...]] = ()
    _static: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        leaves = [getattr(self, name) for name in self._leaves]
        static = tuple(getattr(self, name) for name in self._static)
        return leaves, static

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
    """Make `cls` a frozen dataclass and a pytree. Fields annotated `int` or `bool` are static, and all others data."""
    cls = dataclass(frozen=True, eq=False)(cls)
    static = [entry.name for entry in fields(cls) if entry.type in (int, bool)]  # type: ignore[arg-type]
    data = [entry.name for entry in fields(cls) if entry.name not in static]  # type: ignore[arg-type]
    return jax.tree_util.register_dataclass(cls, data_fields=data, meta_fields=static)
