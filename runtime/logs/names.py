"""Finding columns by name, whatever their letter case and wherever their unit stands."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from ..errors import InputError
from .source import Column

_TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds sek",
        "ms": "ms msec millis millisecond milliseconds",
        "us": "us μs usec micros microsecond microseconds",
        "ns": "ns nsec nanos nanosecond nanoseconds",
        "min": "min minute minutes",
        "h": "h hr hour hours",
    }.items()
    for spelling in spellings.split()
}
_UNITS = {
    *_TIME_UNITS,
    *re.findall(
        r"\S+", "m mm cm um μm in deg ° rad n kn nm knm v mv a ma bar pa kpa mpa psi rpm hz g kg % - °c"
    ),
}
_TIME_NAMES = re.findall(
    r"\w+",
    "time t times timestamp timestamps tout elapsed elapsedtime reltime relativetime zeit temps tiempo tempo tid datetime",
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[_/, ]\s*)([^_/, ]+)")


def key(name: str) -> str:
    """A name without case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def is_unit(text: str) -> bool:
    bracketed = _BRACKETED.fullmatch(text)
    first = re.split(r"[/*·^]", unicodedata.normalize("NFKC", text).casefold())[0]
    return bool(bracketed and not bracketed[1]) or first in _UNITS


def split_unit(name: str) -> tuple[str, str]:
    """`Force (N)`, `force_N` and `Force / N` are all a force in N."""
    if (found := _BRACKETED.fullmatch(name)) and ":" not in found[2]:
        return found[1], found[2].strip()
    if (found := _SUFFIXED.fullmatch(name)) and is_unit(found[2]):
        return found[1], found[2]
    return name, ""


def column(name: str, unit: str = "") -> Column:
    """With the unit from its own row if there is one, and otherwise from the name."""
    return Column(name.strip(), unit.strip().strip("()[]{}") or split_unit(name.strip())[1])


def matches(name: str, columns: Sequence[Column]) -> list[int]:
    """The columns that fit `name` by the strictest rule that any fits. `#3` is the third."""
    wanted = key(name)
    rules = (
        lambda each: each.name == name,
        lambda each: each.name.casefold() == name.casefold(),
        lambda each: wanted and key(each.name) == wanted,
        lambda each: wanted and wanted in (key(split_unit(each.name)[0]), key(each.name + each.unit)),
        lambda each: wanted and key(re.split(r"[./]", each.name)[-1]) == wanted,
    )
    if re.fullmatch(r"#[0-9]{1,6}", name) and 0 < int(name[1:]) <= len(columns):
        return [int(name[1:]) - 1]
    for rule in rules:
        if found := [index for index, each in enumerate(columns) if rule(each)]:
            return found
    return []


def find(name: str, columns: Sequence[Column]) -> int:
    """The one column of that name."""
    found = matches(name, columns)
    if len(found) == 1:
        return found[0]
    if found:
        choices = ", ".join(f"#{index + 1} ({columns[index].name})" for index in found)
        raise InputError(
            f"several columns fit `{name}`: {choices}; choose one by its number, as '#{found[0] + 1}'"
        )
    names = ["".join(filter(str.isprintable, each.name))[:60] for each in columns if each.name]
    nearest = difflib.get_close_matches(name, names, n=1)
    listed = ", ".join(names[:300]) + (f" and {len(names) - 300} more" if len(names) > 300 else "")
    raise InputError(
        f"there is no column `{name}`"
        + (f" (did you mean `{nearest[0]}`?)" if nearest else "")
        + f"; the columns are: {listed}"
        + ("" if listed.isascii() else "; if these look garbled, give --encoding")
    )


def time_column(columns: Sequence[Column]) -> int | None:
    """The column whose name says that it is the time."""
    bare = [key(split_unit(each.name.rpartition(".")[2] or each.name)[0]) for each in columns]
    for name in _TIME_NAMES:
        for index, each in enumerate(columns):
            # A plain T is as often a temperature or a torque.
            if bare[index] == name and (name != "t" or not each.unit or time_unit(each)):
                return index
    spelled = (k for k, each in enumerate(columns) if time_unit(each) and ("time" in bare[k] or k == 0))
    return next(spelled, None)


def time_unit(clock: Column) -> str | None:
    """The unit of time that a column states, as a key of `SECONDS`."""
    name = key(clock.name)
    return _TIME_UNITS.get(key(clock.unit) or re.sub("^(timestamp|time|elapsed)(?!s$)", "", name))
