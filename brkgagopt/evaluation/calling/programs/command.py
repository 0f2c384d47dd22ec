"""A program's command line, without a shell."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence

from .... import system
from ....errors import SettingError
from .templates import PLACEHOLDER, Template

Name = str | os.PathLike[str]
_SHELL_WORDS = re.compile(r"\d?[<>]\S*|\|\|?|&&?|;")
_QUOTED = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|\\.""", re.S)
_SHELLS = ("sh", "bash", "dash", "ksh", "zsh")
_BATCH_FILES, _NO_TEXT = (".bat", ".cmd"), re.compile(r'[&|<>^%!"(),;=\r\n]')
CRLF = "has Windows line ends (CRLF); save it with LF"


def words_of(command: "Name | Sequence[Name]") -> list[str]:
    if isinstance(command, os.PathLike):
        return [os.fspath(command)]
    if not isinstance(command, str):
        return list(map(str, command))
    # No command can hold a NUL, so that stands for the blanks of a placeholder meanwhile.
    command = PLACEHOLDER.sub(lambda found: found[0].replace(" ", "\0"), command)
    splitter = shlex.shlex(command, posix=True)
    splitter.whitespace_split, splitter.commenters = True, ""
    if system.IS_WINDOWS:  # where a backslash parts folders
        splitter.escape, command = "", command.replace("\\", "/")
    try:
        words = list(splitter)
    except ValueError as error:
        raise SettingError("command", f"cannot be split into words: {error}") from None
    for word in filter(_SHELL_WORDS.fullmatch, _QUOTED.sub("quoted", command).split()):
        raise SettingError(
            "command", f"no shell runs it, so {word} has no effect; put that line in a script"
        )
    return [word.replace("\0", " ") for word in words]


def _first_line(path: Name) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.readline(1000)
    except OSError:  # a program need not be readable
        return b"\0"


def require_runnable(path: Name) -> None:
    """The system's own complaint about such a script names no cause."""
    if system.IS_WINDOWS:
        if not os.fspath(path).lower().endswith((".exe", ".com", *_BATCH_FILES)):
            raise SettingError("command", f"Windows cannot run {path}; name its interpreter first")
        return
    line = _first_line(path)
    if line.startswith(b"#!") and line.endswith(b"\r\n"):
        raise SettingError("command", f"{path} {CRLF}")
    if not line.startswith(b"#!") and b"\0" not in line:
        raise SettingError(
            "command", f"{path} must begin with a line such as #!/bin/sh, or name its interpreter"
        )


def runnable_in(folder: str, word: str) -> str:
    """Windows would look for a program in our own folder, and only for an .exe."""
    if not system.IS_WINDOWS:
        return word
    found = None if os.path.dirname(word) else shutil.which(word)
    return os.path.abspath(found or system.with_extension(os.path.join(folder, word)))


def require_text(templates: list[Template], words: list[str]) -> None:
    """Windows gives a batch file's arguments to its shell, and no quotes make them safe there."""
    if system.IS_WINDOWS and runnable_in("", words[0]).lower().endswith(_BATCH_FILES):
        for template, word in zip(templates[1:], words[1:], strict=True):
            # Only a sign that a value has brought counts.
            own = PLACEHOLDER.sub("", template.text)
            if len(_NO_TEXT.findall(word)) > len(_NO_TEXT.findall(own)):
                raise SettingError(
                    "fun", f"a batch file would take {word!r} for a command; use a template"
                )


def about_shell_script(words: list[str], folder: str) -> str:
    """Why a shell may have failed."""
    for word in words[1:] if os.path.basename(words[0]) in _SHELLS else ():
        path = os.path.join(folder, word)
        if os.path.isfile(path) and _first_line(path).endswith(b"\r\n"):
            return f" ({word} {CRLF})"
    return ""
