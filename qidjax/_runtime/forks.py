"""JAX's threads do not survive `fork`, so a child of a process that has started JAX would wait for them for ever."""

import os
import sys

from .._errors import InputError

_has_started = False
_is_forked = False


def may_compile() -> bool:
    return not _is_forked


def begin_compiled_work() -> None:
    global _has_started
    if _is_forked:
        raise InputError(
            "this job needs JAX, which cannot run in a process that was forked after JAX had started; "
            'make the pool with multiprocessing.get_context("spawn")'
        )
    _has_started = True


def _in_child() -> None:
    global _is_forked
    # JAX has no public way to ask whether the caller's own code has started it.
    has_backends = getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None)
    _is_forked = _has_started or bool(has_backends)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_in_child)
