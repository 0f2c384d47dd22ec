"""Version 4 had other keys, and wrote all open points again in each frame."""

from typing import Any

from ...files.positions import TablePosition
from ..stored import Cache, Stored, Summary


def from_version_4(content: dict[str, Any]) -> Stored:
    cache, tables = content["cache"], content["tables"]
    return Stored(
        identity=content["identity"],
        naming=content.get("naming"),
        widths=content["widths"],
        cache=Cache(
            version=cache["version"],
            search=cache.get("search"),
            starts=cache["guidance"]["starts"],
            journal=cache["journal"],
            tally=cache["tally"],
            failures=cache.get("failures", {}),
            records=cache["records"],
        ),
        journal=content["journal"],
        later=content["later"] + content.get("open", []),
        summary=Summary(**{"failures": {}} | content["standing"]),
        source=content["source"],
        retries=content.get("retries", 0),
        time=content["clocks"]["time"],
        cpu_time=content["clocks"]["cpu_time"],
        known=tables.get("known"),
        table=TablePosition(**tables["file"]) if "file" in tables else None,
        unwritten=content["unwritten"],
    )
