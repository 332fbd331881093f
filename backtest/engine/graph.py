"""Which models must run, and which wait for others. Equal members run once."""

from collections.abc import Sequence
from dataclasses import dataclass

from backtest.engine.fingerprints import Identity
from datafeeds import InputError
from models import Model
from models.core.model import Window
from models.core.runtime import members_of, window_of


@dataclass(eq=False)
class Node:
    """One model, with the window that applies to it."""

    model: Model
    window: Window
    members: tuple["Node", ...]
    identity: Identity
    reported: bool = False
    """Whether the user listed it, so that it has allocators and rows in the tables."""


def build(models: Sequence[Model], window: Window) -> list[Node]:
    """Every distinct model, members before the combinations that hold them."""
    nodes: dict[tuple[str, str, Window], Node] = {}
    # Holding each model keeps its id from being reused.
    visited: dict[tuple[int, Window], tuple[Model, Node]] = {}

    def visit(model: Model, inherited: Window, holders: tuple[Model, ...]) -> Node:
        if any(model is holder for holder in holders):
            raise InputError(f"{model.name} is a member of itself. Take it out of its members.")
        try:
            own: Window = window_of(model, inherited) or "expanding"
        except InputError as error:
            raise InputError(f"{model.name}: {error}") from None
        if (id(model), own) not in visited:
            members = [(id(m), visit(m, own, (*holders, model))) for m in members_of(model)]
            identity = Identity(model, known={key: member.identity for key, member in members})
            new = Node(model, own, tuple(member for _, member in members), identity)
            key = identity.digest, model.name, own
            visited[id(model), own] = model, nodes.setdefault(key, new)
        node = visited[id(model), own][1]
        node.reported |= not holders
        return node

    for model in models:
        visit(model, window, ())
    return list(nodes.values())
