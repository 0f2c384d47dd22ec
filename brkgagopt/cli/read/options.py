"""The options that the user gave, read by the table, each with its place in the input."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...errors import suggestion
from .grammar import Clause, parse_arguments, parse_file, plain_dashes
from .option_table import OPTIONS, Option
from .source import MOST_INPUT_BYTES, InputError, Source, Word, read_source
from .value_types import Optional, Text


@dataclass(frozen=True)
class Entry:
    value: Any
    flag: Word
    words: Sequence[Word]


@dataclass
class Options:
    path: str | None
    entries: dict[str, Entry]
    on_command_line: frozenset[str] = frozenset()
    # The file's entries that the command line has replaced.
    replaced: Mapping[str, Entry] = field(default_factory=dict)

    def __contains__(self, flag: str) -> bool:
        return flag in self.entries

    def get(self, flag: str, default: Any = None) -> Any:
        return self.entries[flag].value if flag in self.entries else default

    def values(self) -> dict[str, Any]:
        return {flag: entry.value for flag, entry in self.entries.items()}

    @property
    def asks_for_front(self) -> bool:
        return "--front" in self or len(self.get("--objective", ())) > 1

    def word(self, flag: str, index: int = 0) -> Word:
        """One of the option's values, or its flag where it has none."""
        entry = self.entries[flag]
        return entry.words[index] if entry.words else entry.flag

    def error(self, flag: str, cause: str) -> InputError:
        return InputError(cause, self.entries[flag].flag)


def _find_option(flag: Word) -> Option:
    name = plain_dashes(flag.text).lower().removesuffix("=")
    # Word processors turn two hyphens into one long dash.
    if name not in OPTIONS and flag.text[0] != "-":
        name = "-" + name if "-" + name in OPTIONS else name
    if name in OPTIONS:
        return OPTIONS[name]
    bare = name.lstrip("-")
    same = [known for known in OPTIONS if known.lstrip("-") == bare]
    hint = suggestion(name, same or OPTIONS) or "; --help-all lists the options"
    raise InputError(f"unknown option {flag.text[:40]}{hint}", flag)


def _stray(word: Word, option: Option | None) -> InputError:
    if option is None:
        cause = f"expected an option such as -md, not {word.text[:40]!r}; comments start with #"
    else:
        takes = "one value" if option.value_type.most else "no value"
        cause = f"{option.flag} takes {takes}, so {word.text[:40]!r} is one too many"
        if isinstance(option.value_type, Text):
            cause += "; put quotes around a name with spaces"
    if "-" + word.text.lower() in OPTIONS:
        cause += f"; did you mean -{word.text.lower()}?"
    return InputError(cause, word)


def read_entries(clauses: Iterable[Clause]) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for clause in clauses:
        if clause.flag is None:
            if clause.values:
                raise _stray(clause.values[0], None)
            continue
        option, words = _find_option(clause.flag), clause.values
        if option.flag in entries:
            first = entries[option.flag].flag.place()
            raise InputError(
                f"{option.flag} is given twice, first at {first}; keep one", clause.flag
            )
        if len(words) > option.value_type.most:
            raise _stray(words[int(option.value_type.most)], option)
        if len(words) < option.value_type.fewest:
            if words:
                option.value_type.read(option.flag, [words[0]] * option.value_type.fewest)
            cause = f"{option.flag} is missing a value; write {option.flag} {option.values}"
            raise InputError(cause, clause.flag)
        entries[option.flag] = Entry(option.value_type.read(option.flag, words), clause.flag, words)
    return entries


def _take_file_name(clauses: list[Clause]) -> str | None:
    """Remove and return the first word that is no option's value."""
    for clause in clauses:
        most = 0 if clause.flag is None else _find_option(clause.flag).value_type.most
        if len(clause.values) > most:
            return clause.values.pop(int(most)).text
    # In `--maximize input` the word is no objective.
    options = [(_find_option(one.flag), one.values) for one in clauses if one.flag is not None]
    is_whole = any(option.flag == "-md" for option, _ in options)
    for option, words in options:
        if option.flag == "--maximize" and words:
            last = words[-1].text
            if last == "-" or os.path.exists(last):
                return words.pop().text
    for option, words in options[::-1]:
        if isinstance(option.value_type, Optional) and words and not is_whole:
            return words.pop().text
    return None


def read_text(source: Source) -> Options:
    return Options(source.name, read_entries(parse_file(source)))


def read_command_line(arguments: Sequence[str]) -> Options:
    clauses = parse_arguments(["--help" if word == "-h" else word for word in arguments])
    path = _take_file_name(clauses)
    entries = read_entries(clauses)
    on_command_line = frozenset(entries)
    if path is not None and not on_command_line & {"--help", "--help-all", "--version"}:
        if path.lower().endswith(".py"):
            raise InputError(f"{path} is a module; name it with -md in a file of options")
        in_file = read_text(read_source(path, most_bytes=MOST_INPUT_BYTES)).entries
        replaced = {flag: entry for flag, entry in in_file.items() if flag in entries}
        return Options(path, in_file | entries, on_command_line, replaced)
    return Options(path, entries, on_command_line)


def write_options(values: Mapping[str, Any]) -> str:
    """The text of an input file with these options."""
    lines = (
        f"{flag} {OPTIONS[flag].value_type.write(value)}".rstrip() for flag, value in values.items()
    )
    return "".join(line + "\n" for line in lines)
