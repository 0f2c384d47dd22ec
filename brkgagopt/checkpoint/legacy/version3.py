"""Version 3 had a search's state, the calls since then, and five other places for calls."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...evaluation.calling.missing import FAILED, WITHHELD
from ...evaluation.evaluator import Evaluator
from ...evaluation.journal import Entry, Need, Origin, Place
from ...problem.arrays import Array

NAME_BYTES = 12


def split(lengths: Any, words: Any) -> list[bytes]:
    data, ends = words.tobytes(), np.cumsum(lengths).tolist()
    return [data[end - length : end] for end, length in zip(ends, lengths.tolist(), strict=True)]


def todays_tally(tally: dict[str, Any]) -> dict[str, Any]:
    tally = tally | {"history": tally["history"][: tally["history_length"]]}
    del tally["history_length"]
    return tally | {"idle": 0, "has_checked_noise": tally["saw_noise"]}


class Entries:
    """Makes today's entries for an evaluator."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.problem, self.journal = evaluator.problem, evaluator.journal
        self.row_bytes = 8 * (1 + sum(evaluator.widths or ()))
        self.residuals = evaluator.scorer.residuals
        self.place = Place.INDEXED if self.journal.looks_up_points else Place.HELD

    def one(self, point: bytes, row: bytes, outputs: Any = None, **fields: Any) -> Entry:
        """The point may be only a hash, and the row of an open call is empty."""
        if len(point) == NAME_BYTES:
            entry = Entry(int.from_bytes(point[:8], "little"), None, row, place=self.place)
        else:
            name = self.journal.name(np.frombuffer(point))
            entry = Entry(name, point, row or None, place=self.place)
        entry.is_short = 0 < len(row) < self.row_bytes and entry.status != "failed"
        if outputs and self.problem.jac is not None:
            entry.slopes, entry.need = outputs["slopes"], Need.SLOPES
        else:
            entry.outputs = outputs
        for field, value in fields.items():
            setattr(entry, field, value)
        return entry

    def of_journal(self, journal: dict[str, Any], **fields: Any) -> list[Entry]:
        points, rows = split(*journal["points"]), split(*journal["rows"])
        outputs, seconds = journal["outputs"], journal["seconds"]
        return [
            self.one(
                points[k], rows[k], outputs.get(str(k)), call=call, seconds=seconds[k], **fields
            )
            for k, call in enumerate(journal["calls"].tolist())
        ]

    def of_store(self, store: dict[str, Any]) -> list[Entry]:
        """The points of a grid or a front and the known rows, of which only hashes are left."""
        names, *rows = store["content"]
        names = split(np.full(len(rows[0]), NAME_BYTES), names)
        origin = Origin.GIVEN if store.get("given") == len(names) else Origin.SEARCH
        return [
            self.one(name, row, origin=origin, place=Place.INDEXED)
            for name, row in zip(names, split(*rows), strict=True)
        ]

    def of_rows(self, rows: Iterable[Array], outputs: Iterable[Any] = ()) -> Iterator[Entry]:
        """Each is a point, its value and its constraints' outputs, perhaps the linear ones' too."""
        variables, others = self.problem.variables, iter(outputs)
        end = variables + self.row_bytes // 8 - self.residuals
        for row in rows:
            yield self.one(
                row[:variables].tobytes(), row[variables:end].tobytes(), next(others, None)
            )

    def of_front(self, archive: dict[str, Any]) -> Iterator[Entry]:
        rows = [*archive["recent"], *archive["runners_up"], *archive["front"], *archive["new"]]
        rows = [np.array(row) for row in rows if np.isfinite(row[1])]
        outputs = [archive["outputs"].get(str(int(row[0]))) for row in rows]
        return self.of_rows([row[2:] for row in rows], outputs)

    def of_table(self, table: dict[str, Any]) -> Iterator[Entry]:
        """The table in memory. Its rows serve for nothing else."""
        heads = table["heads"].reshape(-1, self.problem.variables + 4)
        rows = np.hstack([heads[:, :-3], table["outputs"].reshape(len(heads), table["width"])])
        for status, mark in ((2, FAILED), (3, WITHHELD)):
            rows[heads[:, -2] == status, heads.shape[1] - 4] = mark
        named = (table["named"].get(str(k)) for k in range(len(rows)))
        for k, entry in enumerate(self.of_rows(rows, named)):
            entry.call, entry.seconds = table["first"] + k, heads[k, -1]
            entry.place = Place.FORGOTTEN
            yield entry


def as_version_4(
    content: dict[str, Any], state: dict[str, Any], entries: list[Entry], later: list[Entry]
) -> dict[str, Any]:
    """`state` has today's tally. Without a search's own state, it has None as its version."""
    journal = {"total": len(entries), "last_call": state["tally"]["calls"], "added_bytes": 0}
    cache = {"version": 1, "guidance": {"starts": None}, "records": 0, "journal": journal} | state
    return (
        {"source": None, "unwritten": [], "tables": {}}
        | content
        | {
            "cache": cache,
            "journal": entries,
            "later": later,
        }
    )


def from_version_3(content: dict[str, Any], evaluator: Evaluator) -> dict[str, Any]:
    make, state, latest = Entries(evaluator), content["state"], content["latest"]
    guidance = state["guidance"] if state else {"starts": None}
    tally, findings, tables = (
        todays_tally(latest["evaluator"]),
        latest["findings"],
        content["tables"],
    )
    calls = make.of_journal(content["journal"])
    calls += make.of_journal(content["epilogue"], origin=Origin.EXTRA)
    inbox = zip(*(split(*part) for part in content["inbox"]["content"]), strict=True)
    later = calls + [make.one(point, row, origin=Origin.GIVEN) for point, row in inbox]

    witnesses = content["witnesses"]
    older = [*make.of_rows([*witnesses["first"], *witnesses["recent"], *witnesses["best"]])]
    for entry in older:
        entry.place = Place.HELD
    older += make.of_store(state["store"]) if state else []
    # A front starts again from its best points, because their outputs had a place of their own.
    if archive := findings.pop("archive", None):
        older, state = [*older, *make.of_front(archive)], None
        older = list({one.name: one for one in older}.values())
        findings["thinned_out"] = archive["thinned_out"]
    # A search that is replayed must not find its later calls among the older ones.
    ahead = {one.name for one in later if one.call}
    older = [
        one for one in older if one.name not in ahead or (state and one.place == Place.INDEXED)
    ]
    if memory := tables.pop("memory", None):
        last = min([one.call for one in later if one.call], default=np.inf)
        older += [one for one in make.of_table(memory) if one.call < last]
    if "file" in tables:
        tables["file"] |= {"rows": tables["file"]["number"], "is_shuffled": False}

    standing = content["trace"] | {
        "tally": tally,
        "findings": findings,
        "last_call": tally["calls"],
    }
    is_logged = [*content["journal"]["logged"], *content["epilogue"]["logged"]]
    content |= {
        "standing": standing | {"best_residuals": latest["best_residuals"]},
        "unwritten": [one for one, logged in zip(calls, is_logged, strict=True) if not logged],
    }
    if state is None or not content.get("state_fits", True):
        state = {"version": None, "tally": tally, "guidance": guidance}
        return as_version_4(content, state, older, later)
    state = {name: state[name] for name in ("search", "guidance", "records")}
    # Only the annealing's own memory has the older orders, so its state must go on fitting.
    if "annealing" in state["search"]:
        state["search"]["annealing"] |= {"idleness": 0, "tries": 0}
    return as_version_4(
        content, state | {"tally": todays_tally(content["state"]["evaluator"])}, older, later
    )
