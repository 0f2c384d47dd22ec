"""The public class `Program`."""

import copy
import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....errors import MissingOutputError, ProgramError, SettingError, suggestion
from ....problem.outputs import listed_outputs
from ..user_modules import MODULE_FOLDER
from . import janitor
from .printout import MOST_NUMBERS, Printout, last_line
from .templates import Template, spelt

Name = str | os.PathLike[str]
STDOUT, STDERR = "stdout.log", "stderr.log"
_SHELL_WORDS = re.compile(r"\d?[<>]\S*|\|\|?|&&?|;")


def _words_of(command: "Name | Sequence[Name]") -> list[str]:
    if isinstance(command, os.PathLike):
        return [os.fspath(command)]
    if not isinstance(command, str):
        return list(map(str, command))
    try:
        words, as_typed = shlex.split(command), shlex.split(command, posix=False)
    except ValueError as error:
        raise SettingError("command", f"cannot be split into words: {error}") from None
    for word in filter(_SHELL_WORDS.fullmatch, as_typed):
        raise SettingError(
            "command", f"no shell runs it, so {word} has no effect; put that line in a script"
        )
    return words


def _places(setting: str, names: "Name | Iterable[Name]", base: Path) -> dict[str, Path]:
    """Each file by its place in a call's folder. One from outside `base` goes to the top."""
    places = {}
    for name in [names] if isinstance(names, str | os.PathLike) else names:
        if not (path := base / Path(name).expanduser()).exists():
            raise SettingError(setting, f"there is no {path}")
        place = Path(os.path.normpath(name))
        is_outside = place.is_absolute() or place.parts[:1] in (("..",), ("~",))
        if (key := place.name if is_outside else str(place)) in places:
            raise SettingError(setting, f"two of them would be called {key} in a call's folder")
        places[key] = path
    return places


class Program:
    """An objective that runs another program, in a fresh folder for each call.

    ``{{name}}`` or ``{{name:.4g}}``, in a template or in the command, stands for a variable.
    Variables without names are x1, x2 and so on. A status other than 0 fails the call.

    Parameters
    ----------
    command
        A list of words, or a string that is split as a shell would split it. No shell runs it.
    templates
        Files that are written into the folder with their placeholders filled in.
    files
        Files or folders that are copied there unchanged.
    read
        The file in which the program leaves its outputs. By default they are read from standard
        output: a JSON object, lines of ``name = value`` or ``name: value``, or bare numbers.
    keep
        A folder in which the calls' folders stay. The output `folder` then names each call's.
    """

    def __init__(
        self,
        command: "Name | Sequence[Name]",
        templates: "Name | Iterable[Name]" = (),
        files: "Name | Iterable[Name]" = (),
        read: "Name | None" = None,
        keep: "Name | None" = None,
    ) -> None:
        self._base = base = Path(os.environ.get(MODULE_FOLDER, "")).absolute()
        self._files, self._templates = _places("files", files, base), {}
        for place, path in _places("templates", templates, base).items():
            try:
                text = path.read_bytes().decode(errors="surrogateescape")
            except OSError as error:
                raise SettingError("templates", f"cannot read {path}: {error.strerror}") from None
            self._templates[place] = Template(text, place), path.stat().st_mode
        if not (words := _words_of(command)):
            raise SettingError("command", "is empty")
        self.__name__, words[0] = os.path.basename(words[0]), self._locate(words[0])
        self._words = [Template(word, "the command") for word in words]
        if read is not None and os.path.isabs(read):
            raise SettingError(
                "read", "must lie in the call's folder, so that calls do not share it"
            )
        self._read = STDOUT if read is None else os.fspath(read)
        self._keep = None if keep is None else base / Path(keep).expanduser()
        self._kept = 0
        # A run says which outputs it needs, and which variables without names are whole numbers.
        self._wanted: Sequence[str] | None = None
        self._whole: frozenset[str] = frozenset()

    def _locate(self, word: str) -> str:
        """The first word, as it must be given in a call's folder."""
        place = os.path.normpath(word)
        if "{{" in word or (os.sep not in word and shutil.which(word)):
            return word
        path = self._files.get(place, self._base / Path(word).expanduser())
        if not path.is_file():
            where = (
                f"no file {path}" if os.sep in word else f"no {word} on the PATH or in {self._base}"
            )
            raise SettingError("command", f"there is {where}")
        if not os.access(path, os.X_OK):
            raise SettingError("command", f"{path} is not executable")
        is_copied = place in self._files or place in self._templates
        return os.path.join(".", place) if is_copied else str(path)

    @property
    def _texts(self) -> list[Template]:
        return [*self._words, *(template for template, _ in self._templates.values())]

    @property
    def program_source(self) -> str:
        """What a checkpoint notices a change of."""
        stamps = [
            (name, path.is_file() and path.stat().st_size) for name, path in self._files.items()
        ]
        return repr([[one.text for one in self._texts], stamps, self._read])

    def input_files(self) -> list[str]:
        """All that each call reads anew: the listed files, and those that the command names."""
        listed = [one for path in self._files.values() for one in (path, *path.rglob("*"))]
        named = [word.text for word in self._words if os.path.isabs(word.text)]
        return [*map(str, listed), *named]

    def _check(self, samples: Mapping[str, Sequence[Any]]) -> None:
        for text in self._texts:
            for name, form in text.placeholders:
                if name not in samples:
                    hint = suggestion(name, samples) or f"; they are {', '.join([*samples][:20])}"
                    raise SettingError(
                        "fun", f"{{{{{name}}}}} in {text.place} is no variable{hint}"
                    )
                for value in samples[name]:
                    try:
                        spelt(value, form)
                    except (TypeError, ValueError):
                        raise SettingError(
                            "fun", f"{{{{{name}:{form}}}}} in {text.place} cannot write {value!r}"
                        ) from None

    def bound_to_problem(
        self,
        samples: Mapping[str, Sequence[Any]],
        wanted: Sequence[str],
        note: Callable[[str], object],
    ) -> "Program":
        """A copy for one run, checked with some values of each variable. It needs these outputs."""
        self._check(samples)
        used = {name for text in self._texts for name, _ in text.placeholders}
        if unused := [name for name in samples if name not in used]:
            note(f"neither a template nor the command has {', '.join(unused[:20])} in {{{{ }}}}")
        for word in (one.text for one in self._words[1:]):
            is_copied = os.path.normpath(word).split(os.sep)[0] in {*self._files, *self._templates}
            is_copied |= os.path.normpath(word) in {*self._files, *self._templates, self._read}
            if not (is_copied or os.path.isabs(word)) and os.path.isfile(self._base / word):
                note(f"the command names {word}, which a call's folder lacks; list it in files=")
        if self._keep is not None:
            try:
                self._keep.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise SettingError("fun", f"cannot make {self._keep}: {error.strerror}") from None
        bound = copy.copy(self)
        bound._wanted = wanted
        bound._whole = frozenset(name for name, own in samples.items() if type(own[0]) is int)
        return bound

    def __call__(self, *point: Any, **named: Any) -> Any:
        """The outputs as a dict, or else the bare numbers. It takes a point, or keywords."""
        given = point[0] if point else named
        if not isinstance(given, Mapping):
            numbered = ((f"x{number}", value) for number, value in enumerate(given, 1))
            given = {name: int(value) if name in self._whole else value for name, value in numbered}
        if self._wanted is None:
            self._check({name: [value] for name, value in given.items()})
        folder = self._new_folder()
        with janitor.watched(folder, self._keep is None) as call:
            self._prepare(folder, given)
            status = self._run([word.filled(given) for word in self._words], call)
            try:
                return self._outputs(folder, status)
            except (ProgramError, MissingOutputError) as error:
                failure = error
        # Outside the block, because the call was not cut short.
        said = f" [{os.path.basename(folder)}]" * (self._keep is not None)
        raise type(failure)(f"{str(failure).replace(folder, '.')}{said}")

    def _new_folder(self) -> str:
        if self._keep is None:
            return janitor.temporary_name()
        if not self._kept:
            self._keep.mkdir(parents=True, exist_ok=True)
            self._kept = max(map(int, filter(str.isdecimal, os.listdir(self._keep))), default=0)
        while True:
            self._kept = number = self._kept + 1
            with suppress(FileExistsError):  # another worker has taken it
                (folder := self._keep / f"{number:06}").mkdir()
                return str(folder)

    def _prepare(self, folder: str, values: Mapping[str, Any]) -> None:
        if self._keep is None:
            os.mkdir(folder, 0o700)
        for place in (*self._files, *self._templates):
            if os.sep in place:
                Path(folder, place).parent.mkdir(parents=True, exist_ok=True)
        for place, path in self._files.items():
            if path.is_dir():
                own = shutil.ignore_patterns(self._keep.name) if self._keep else None
                shutil.copytree(path, Path(folder, place), ignore=own, dirs_exist_ok=True)
            else:
                shutil.copy(path, Path(folder, place))
        # The result of a run by hand must not pass for this call's.
        if self._read != STDOUT and self._read not in self._files:
            Path(folder, self._read).unlink(missing_ok=True)
        for place, (template, mode) in self._templates.items():
            (path := Path(folder, place)).unlink(missing_ok=True)
            path.write_bytes(template.filled(values).encode(errors="surrogateescape"))
            path.chmod(mode | 0o600)

    def _run(self, words: list[str], call: janitor.Call) -> int:
        folder = call.folder
        environment = os.environ | {janitor.MARK: call.mark, "PWD": folder}
        for own in (MODULE_FOLDER, janitor.SHELTER):
            environment.pop(own, None)
        with open(Path(folder, STDOUT), "wb") as out, open(Path(folder, STDERR), "wb") as err:
            # In a session of its own, Ctrl-C cannot end it in a way that looks like a failure.
            process = subprocess.Popen(
                words, cwd=folder, env=environment, start_new_session=True,
                stdin=subprocess.DEVNULL, stdout=out, stderr=err,
            )  # fmt: skip
        try:
            call.begin(process.pid)
            return process.wait()
        finally:
            process.kill()
            process.wait()

    def _outputs(self, folder: str, status: int) -> Any:
        def account(finding: str = "") -> str:
            how = f"by {signal.strsignal(-status)}" if status < 0 else f"with status {status}"
            complaint = last_line(os.path.join(folder, STDERR))
            return f"{self.__name__} ended {how}{finding}" + (complaint and f": {complaint}")

        if status:
            raise ProgramError(account())
        if not os.path.isfile(path := os.path.join(folder, self._read)):
            raise MissingOutputError(account(f", but wrote no {self._read}"))
        found = Printout(path, wanted := self._wanted or ())
        for name in (one for one in wanted if one not in found.named):
            hint = suggestion(name, found.named)
            raise MissingOutputError(
                account(
                    f", but there is no output {name!r} among {listed_outputs(found.named)}{hint}"
                )
            )
        if len(found.bare) > MOST_NUMBERS:
            raise ProgramError(account(f", but printed more than {MOST_NUMBERS:,} bare numbers"))
        if found.bare and not (found.named and self._wanted is None):
            return found.bare[0] if len(found.bare) == 1 else found.bare
        if not found.named:
            raise MissingOutputError(account(", but printed no number"))
        # Sentences that end in a number, such as a time taken, are seldom meant as outputs.
        outputs = {
            name: value
            for name, value in found.named.items()
            if name in wanted or " " not in name or not wanted
        }
        return outputs if self._keep is None else outputs | {"folder": folder}
