"""One declaration in `Options` gives a flag, a key, a type and a check."""

import dataclasses
import difflib
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Generic, Self, overload

from ringwave._geometry import messages
from ringwave._io.options.parsers import Parser, T, or_word


@dataclasses.dataclass(eq=False)
class Option(Generic[T]):
    """An option declares one setting. It prints as its keyword, and on an instance it reads as the value or None.

    Attributes:
        group: The heading under which `--help` lists it. It also says which functions take it as a keyword.
        example: A value to show in `--help`. A switch has none, and a flag with several values has one for each.
        help: The flag's help, which is empty for a setting that has no flag.
        replaces: Options that say the same in another way. They are dropped from the layers beneath this one.
        only_for: The methods that use it, if not all do.
    """

    group: str
    parse: Parser[T]
    example: str | tuple[str, ...]
    help: str
    replaces: tuple[str, ...] = ()
    only_for: tuple[str, ...] = ()

    def __set_name__(self, owner: "type[Declared]", name: str) -> None:
        self.name, owner.declared[name] = name, self

    @overload
    def __get__(self, settings: None, owner: type) -> Self: ...
    @overload
    def __get__(self, settings: "Declared", owner: type) -> T | None: ...
    def __get__(self, settings: "Declared | None", owner: type) -> Any:
        return self if settings is None else settings.get(self.name)

    @property
    def is_file(self) -> bool:
        """Return whether text is the name of a file, which a scanner.toml gives from its own folder."""
        return "FILE" in self.example

    @property
    def flag(self) -> str:
        """Return the command's flag for the setting."""
        return "--" + self.name.replace("_", "-")

    def set_to(self, value: object) -> str:
        """Return the setting with a value, as a message names it."""
        return messages.keyword(self.name, value)

    def __str__(self) -> str:
        return messages.keyword(self.name)


def choice(group: str, words: str, help: str, only_for: tuple[str, ...] = ()) -> Option[str]:
    """Return a setting that is one of some words, which `words` separates by bars."""

    def refuse(name: str, value: Any) -> str:
        raise ValueError(f"{name} must be {words.replace('|', ' or ')}, got {value!r}")

    return Option(group, or_word(refuse, *words.split("|")), words, help, only_for=only_for)


class Declared(Mapping[str, Any]):
    """This mapping holds the settings that have a value, checked and in SI.

    It never changes: `lower | upper` makes a new one.
    """

    declared: ClassVar[dict[str, Option[Any]]] = {}

    def __init__(self, /, **values: Any) -> None:
        """Check some settings. A value may be text with units, and None stands for a setting that is not given."""
        for name in values.keys() - self.declared.keys():
            longer = [known for known in self.declared if known.startswith(name.lower())]
            close = longer or difflib.get_close_matches(name.lower(), self.declared, 1)
            advice = f"did you mean {' or '.join(close)}?" if close else f"expected one of {', '.join(self.declared)}"
            raise TypeError(f"unknown setting {name!r}: {advice}")
        self._values = {
            name: self.declared[name].parse(name, value) for name, value in values.items() if value is not None
        }
        for one, other in (("angle_step", "last_angle"), ("angles", "positions"), ("body_speed", "speed_map")):
            if one in self and other in self:
                raise ValueError(f"give {self.declared[one]} or {self.declared[other]}, not both")

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __or__(self, upper: Self) -> Self:
        """Return these settings under `upper`, which also overrides any that said the same thing in another way."""
        merged = self.without(*(self.declared[name] for given in upper for name in self.declared[given].replaces))
        merged._values |= upper._values
        return merged

    def replace(self, **values: Any) -> Self:
        """Return a copy with some values changed, and none dropped."""
        changed = self.without()
        changed._values |= type(self)(**values)._values
        return changed

    def without(self, *dropped: Option[Any]) -> Self:
        """Return all the settings but those."""
        rest = type(self)()
        rest._values = {name: value for name, value in self.items() if self.declared[name] not in dropped}
        return rest

    def for_method(self, name: str) -> Self:
        """Return the settings without those that only other methods use."""
        return self.without(*(each for each in self.declared.values() if each.only_for and name not in each.only_for))

    def apart_from(self, *groups: str) -> Self:
        """Return the settings of all the other groups."""
        return self.without(*(setting for setting in self.declared.values() if setting.group in groups))

    def of(self, *groups: str) -> Self:
        """Return the settings of the given groups."""
        return self.without(*(setting for setting in self.declared.values() if setting.group not in groups))
