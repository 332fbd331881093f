"""Keep doubts with the forecasts that they are about, from a run to its replays and on."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from backtest.engine.graph import Node
from backtest.engine.warnings import Listener
from backtest.plausibility.findings import Check
from backtest.replay.model import Replay
from backtest.storage.archive import Provenance, WarningRow
from datafeeds import DataWarning
from datafeeds.macro.feed import REVISED
from models.core.naming import describe
from models.core.plausibility import LookAheadWarning, PlausibilityWarning
from models.core.runtime import caveats_of

_CATEGORIES: dict[str, type[Warning]] = {
    Check.LOOK_AHEAD: LookAheadWarning,
    Check.MODEL: PlausibilityWarning,
}


def inherit(
    nodes: Sequence[Node], listener: Listener, months: range, suspects: Collection[str]
) -> None:
    """Add what the replayed models were warned of. `suspects` are those of this run's tables."""
    for node in nodes:
        if not isinstance(replay := node.model, Replay):
            continue
        recording, looked_ahead = replay.recording, False
        for who, message, first, last, count, check in recording.provenance.warnings:
            # A doubt holds for all of a model's forecasts, whichever month raised it.
            if check or message.startswith(REVISED) or first.ordinal <= months[-1]:
                # Only the ends and the number of its months are known, and only those are shown.
                heard = [*range(first.ordinal, last.ordinal)[: max(count - 1, 0)], last.ordinal]
                own = who == recording.model
                category = _CATEGORIES.get(check, DataWarning)
                listener.add(replay.name if own else who, message, category, heard)
                looked_ahead |= own and check == Check.LOOK_AHEAD
        if recording.suspicion and not looked_ahead and replay.name not in suspects:
            message = f"It was suspect in the run that it replays: {recording.suspicion}"
            listener.add(replay.name, message, LookAheadWarning, months)


def provenance_of(node: Node, warned: Sequence[WarningRow]) -> Provenance:
    """`warned` are the warnings of all the run's models, without those of its allocators."""
    family = [member.model for member in _family(node, set())]
    names = {model.name for model in family}
    for model in family:
        if isinstance(model, Replay):
            names |= {
                row[0]
                for row in model.recording.provenance.warnings
                if row[0] != model.recording.model
            }
    evidence = {"their settings, which could not be told": node.model.name}
    # Unless a combination has asked for these, the run has never needed them.
    with suppress(Exception):
        evidence = {key: describe(own) for key, own in node.model.evidence_data().items()}
    caveats = dict.fromkeys(text for model in family for text in caveats_of(model))
    return Provenance(tuple(caveats), tuple(row for row in warned if row[0] in names), evidence)


def _family(node: Node, seen: set[Node]) -> Iterator[Node]:
    """A model and all those below it, members first."""
    seen.add(node)
    for member in node.members:
        if member not in seen:
            yield from _family(member, seen)
    yield node
