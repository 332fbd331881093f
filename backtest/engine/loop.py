"""The loop of `Backtest.events`, in which forecasting and investing go through the months together.

`Backtest.run` takes the same runs through the months one after another, which gives the same
figures, since nothing that an investor does reaches a model.
"""

from collections.abc import Iterator, Sequence

from backtest.engine.forecasting import Failure, ModelRun, Month, density_in
from backtest.engine.graph import Node
from backtest.engine.investing import AllocatorRun
from backtest.engine.log import ModelLog
from backtest.engine.plan import Plan
from backtest.engine.warnings import Listener
from backtest.events import Event, Failed, Forecasted, MonthClosed, Settled
from datafeeds import History


class Loop:
    """Yields a study's events, and fills `logs` for the models that the user listed."""

    def __init__(self, plan: Plan, nodes: Sequence[Node], listener: Listener) -> None:
        self._plan, self._listener = plan, listener
        self._runs = {n: ModelRun(n.model, n.window, plan.seed, plan.targets) for n in nodes}
        self._logs = {node: ModelLog() for node in nodes}
        self._investors = {
            (node, target): [
                AllocatorRun(node.model.name, allocator, plan.costs, [target])
                for allocator in plan.allocators
            ]
            for node in nodes
            if node.reported
            for target in plan.targets
        }
        self.logs = {node.model.name: self._logs[node] for node in nodes if node.reported}

    def __iter__(self) -> Iterator[Event]:
        plan = self._plan
        for row in range(plan.first, plan.last + 1):
            history = plan.market.at(plan.months[row])
            self._listener.month = history.month.ordinal
            if row >= plan.start:
                yield MonthClosed(history.month, history)
                yield from self._settle(row)
            yield from self._forecast(row, history)
            if row >= plan.start:
                yield from self._allocate(row)

    def _settle(self, row: int) -> Iterator[Event]:
        plan = self._plan
        for (node, target), investors in self._investors.items():
            origin = row - target.horizon
            density = density_in(self._logs[node].track, origin, target.horizon)
            if density is None or origin < plan.start:
                continue
            self._listener.model, paid = node.model.name, []
            for investor in investors:
                for outcome in investor.settle(plan, row):
                    if isinstance(outcome, Failed):
                        yield outcome
                    else:
                        paid.append(outcome)
            month, name, bought = plan.months[row], node.model.name, plan.months[origin]
            returns = plan.realised(target)[origin - plan.first]
            yield Settled(month, name, bought, target, density, returns, tuple(paid))

    def _forecast(self, row: int, history: History) -> Iterator[Event]:
        plan, month = self._plan, history.month
        for node, run in self._runs.items():
            self._listener.model = run.name
            members = [self._logs[member].track for member in node.members]
            for target in list(run.targets):
                entry = run.forecast(plan, row, history, target, members)
                self._logs[node].track[row, target.horizon] = entry
                if not node.reported or entry is None:
                    continue
                if isinstance(entry, Failure):
                    yield Failed(month, run.name, "", target.horizon, entry.explained(plan))
                elif row >= plan.start:
                    yield Forecasted(month, run.name, target, entry.density, tuple(entry.recorded))

    def _allocate(self, row: int) -> Iterator[Event]:
        for (node, _), investors in self._investors.items():
            self._listener.model, log = node.model.name, self._logs[node]
            month = Month(self._plan, row, [log.track])
            for investor in investors:
                yield from investor.allocate(self._plan, month)
                log.books.setdefault(investor.name, {}).update(investor.close(row))
