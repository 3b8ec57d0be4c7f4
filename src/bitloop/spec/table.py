"""What all tables of a spec share: forgiving keys, immutability and errors in plain words."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import FrozenInstanceError
from typing import Any, ClassVar, Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, GetPydanticSchema, ValidationError

from bitloop.spec.problem import Problem, listed, shown, suggestion
from bitloop.spec.values import folded

T = TypeVar("T")

_TOP_LEVEL = ("name", "sample_time", "sample_rate", "compute_delay", "formats", "split_step", "optimize")


class FrozenMap(Mapping[str, T], Generic[T]):
    """A mapping that cannot change and, unlike a mapping proxy, can be hashed and pickled."""

    def __init__(self, entries: Iterable[tuple[str, T]] = ()) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: str) -> T:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


def as_mapping(value: object, example: str) -> Mapping[Any, Any]:
    """`value`, if it is a table."""
    if not isinstance(value, Mapping):
        raise Problem(f"is {shown(value)}, where a table is needed. Give it keys, such as {example}.")
    return value


def known_keys(
    given: Mapping[Any, Any], known: Iterable[str], synonyms: Mapping[str, str] = {}
) -> dict[str, Any]:
    """The entries of `given` under their proper keys."""
    known = list(known)
    proper = {folded(key): key for key in known} | {folded(word): key for word, key in synonyms.items()}
    found: dict[str, Any] = {}
    for written, value in given.items():
        key = proper.get(folded(str(written)))
        if key is None:
            if folded(str(written)) in map(folded, _TOP_LEVEL):
                raise Problem("is not a key of this table. Move it above the first [table].", str(written))
            hint = suggestion(str(written), known)
            raise Problem(f"unknown key.{hint} The keys here are {listed(known, 'and')}.", str(written))
        if key in found:
            raise Problem(f"is given twice, once as {shown(written)}. Keep one.", key)
        found[key] = value
    return found


NESTED = GetPydanticSchema(lambda _, handler: handler(Any))
"""Marks a table within a table, which checks itself. pydantic 2.7 can fail to reuse such a table's schema."""


class Table(BaseModel):
    """A validated table. A key that is None counts as not given."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    example: ClassVar[str]
    """Keys as a user would write them, for messages."""
    synonyms: ClassVar[Mapping[str, str]] = {}
    hidden: ClassVar[tuple[str, ...]] = ()
    """Keys that messages do not offer."""

    def __init__(self, /, *unnamed: object, **keys: Any) -> None:
        if unnamed:
            raise Problem(f"{type(self).__name__} takes its keys by name, as in {self.example}.")
        given = {key: value for key, value in self._proper(keys).items() if value is not None}
        try:
            super().__init__(**given)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first.get("ctx", {}).get("error")
            if isinstance(cause, Problem):
                raise Problem(cause.text, *first["loc"], *cause.where) from None
            if first["type"] == "missing":
                raise Problem(self._missing(str(first["loc"][0])), *first["loc"]) from None
            raise Problem(str(cause or first["msg"]), *first["loc"]) from None
        self._complete()

    @classmethod
    def of(cls, value: object) -> Self:
        """This table from itself or from a mapping of its keys."""
        if isinstance(value, cls):
            return value
        return cls(**cls._proper(as_mapping(value, cls.example)))

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed. None removes a key."""
        fields = type(self).model_fields
        given = {fields[name].alias or name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**(given | self._proper(changes)))

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"{type(self).__name__} cannot change. Use replace({name}=...) for a copy.")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(
            f"{type(self).__name__} cannot change. Use replace({name}=None) for a copy."
        )

    @classmethod
    def _proper(cls, keys: Mapping[Any, Any]) -> dict[str, Any]:
        known = [field.alias or name for name, field in cls.model_fields.items() if name not in cls.hidden]
        return known_keys(keys, known, {**cls.synonyms, **{key: key for key in cls.hidden}})

    @classmethod
    def _missing(cls, key: str) -> str:
        return f"is missing. Add it, as in {cls.example}."

    def _complete(self) -> None:
        """Check the keys against each other, and fill in what follows from them."""

    def _fill(self, **fields: object) -> None:
        self.__dict__.update(fields)

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self.model_fields_set]
