"""Errors that name the spec and the key."""

from collections.abc import Iterator
from contextlib import contextmanager

from bitloop.errors import DesignError, SpecError
from bitloop.spec import Spec


@contextmanager
def blame(spec: Spec, key: str) -> Iterator[None]:
    """Put the spec's name and `key` before the message of any error in the block."""
    try:
        yield
    except (SpecError, DesignError) as error:
        if str(error).startswith(f"{spec.label}: "):  # an inner block knew the key better
            raise
        kind = DesignError if isinstance(error, DesignError) else SpecError
        raise kind(f"{spec.label}: {key}: {str(error).rstrip('.')}.") from None
