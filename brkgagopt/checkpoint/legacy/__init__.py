"""All that knows the formats of earlier releases. Most is loaded only for their files."""

from dataclasses import replace
from hashlib import blake2b
from typing import Any

from ...errors import SettingError
from ...problem.definition import Problem
from ..frames import VERSION
from ..identity import describe_problem
from ..resume import Resume, Starter
from ..stored import Stored
from .version4 import from_version_4


def name_by_blake2b(point: bytes) -> int:
    """Versions 2 and 3 kept many calls by this hash alone, so their journals go on with it."""
    return int.from_bytes(blake2b(point, digest_size=12).digest()[:8], "little")


def read_file(path: str) -> dict[str, Any]:
    from .archive import read_archive

    return read_archive(path)


def is_current(content: dict[str, Any]) -> bool:
    return bool(content["version"] == VERSION)


def update_identity(content: dict[str, Any], wanted: dict[str, Any], problem: Problem) -> None:
    """It must be checked before the rest can be migrated."""
    if content["version"] == 1:
        content["identity"] |= {"scale of the variables": "automatic", "treatment of noise": "none"}
    if content["identity"]["method"] == "hybrid":
        content["identity"]["parameters"].setdefault("models", True)
    # Version 3 lost the last step of a variable to rounding. Its search then starts again.
    if content["version"] == 3 and problem.space is not None:
        lost = problem.space.each(lambda one: getattr(one, "overshoots", False))
        old = describe_problem(replace(problem, upper=problem.upper - lost))["box"]
        if lost.any() and content["identity"]["box"] == old:
            content["identity"]["box"], content["state_fits"] = wanted["box"], False


def migrate(name: str, content: dict[str, Any], job: Starter, resume: Resume) -> Stored:
    """A replay leaves its records and notes in `resume`, and whether it has left its path."""
    stored = _stored(name, content, job, resume)
    for tally in stored.cache.tally, stored.summary.tally:
        tally.setdefault("best_errors", None)  # which release 0.4 did not have
    return stored


def _stored(name: str, content: dict[str, Any], job: Starter, resume: Resume) -> Stored:
    version, evaluator = content["version"], resume.snapshots.evaluator
    if version < 4 or content["naming"] == name_by_blake2b.__name__:
        evaluator.journal.naming = name_by_blake2b
    if version >= 4:
        return Stored.of(content) if version > 4 else from_version_4(content)
    if evaluator.rounds is not None:
        raise SettingError(
            "asynchronous", f"{name} is from an earlier release; resume it once without this"
        )
    evaluator.tally.time, evaluator.widths = content["clocks"]["time"], content["widths"]
    if version == 3:
        from .version3 import from_version_3

        return from_version_4(from_version_3(content, evaluator))
    from .replay import from_checksums

    return from_version_4(from_checksums(name, content, job, resume))
