"""All that knows the formats of earlier releases. It is loaded only for their files."""

from dataclasses import replace
from hashlib import blake2b
from typing import Any

from ...errors import SettingError
from ..identity import describe_problem


def name_by_blake2b(point: bytes) -> int:
    """Versions 2 and 3 kept many calls by this hash alone, so their journals go on with it."""
    return int.from_bytes(blake2b(point, digest_size=12).digest()[:8], "little")


def read_file(path: str) -> dict[str, Any]:
    from .archive import read_archive

    content = read_archive(path)
    if content["version"] == 1 and isinstance(identity := content.get("identity"), dict):
        identity |= {"scale of the variables": "automatic", "treatment of noise": "none"}
    return content


def update_box(content: dict[str, Any], identity: dict[str, Any], problem: Any) -> None:
    """Version 3 lost the last step of a variable to rounding. Its search then starts again."""
    if content.get("version") == 3 and problem.space is not None:
        lost = problem.space.each(lambda one: getattr(one, "overshoots", False))
        old = describe_problem(replace(problem, upper=problem.upper - lost))["box"]
        if lost.any() and content["identity"]["box"] == old:
            content["identity"]["box"], content["state_fits"] = identity["box"], False


def migrate(content: dict[str, Any], run: Any, name: str) -> dict[str, Any]:
    """The content in today's form. That of today's version needs at most its naming."""
    version = content.get("version")
    if version or content["naming"] == name_by_blake2b.__name__:
        run.journal.naming = name_by_blake2b
    if version is None:
        return content
    if run.plan.asynchronous:
        raise SettingError(
            "asynchronous", f"{name} is from an earlier release; resume it once without this"
        )
    if version == 3:
        from .version3 import from_version_3

        return from_version_3(content, run)
    from .replay import from_checksums

    return from_checksums(content, run, name)
