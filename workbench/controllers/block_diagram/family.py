"""The function that designs a controller from a table of blocks."""

from collections.abc import Mapping

from workbench.blocks.schedule import by_signal
from workbench.controllers.block_diagram.draft import DiagramDraft
from workbench.controllers.block_diagram.joining import Joining
from workbench.controllers.block_diagram.tables import Blocks, BlockTable
from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, LawSignals
from workbench.controllers.family import family
from workbench.controllers.record import DesignRecord
from workbench.diagram import AlgebraicLoop, Block, Diagram
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.records import BlockRecord
from workbench.support.errors import DesignError, under


@family("diagram")
def diagram(plant: Plant, point: OperatingPoint, timing: Timing, *, blocks: Blocks) -> Controller:
    """Your own block diagram: cascades, feedforward, predictors, and blocks at different periods.

    Each block is named for the signal that it gives, and one that is named for an input drives that input.
    A block reads the plant's states and outputs, ``<signal>_reference``, ``<signal>_star`` and other blocks.
    Signals are absolute values, and each block starts at rest at the operating point.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    blocks : dict
        Signal -> an expression, or a dict with a `family` ("pid", "linear", "expression" or "dead-zone") and
        its keys. Any block may also have a `period`, `limits`, a `rate` limit and a `delay`.

    Returns
    -------
    Controller
        Each of its `constants` and `states` starts with the name of its block, as in ``demand_kp``.

    Raises
    ------
    DesignError
        A block reads a name that nothing gives, an input has no block, or blocks form an algebraic loop.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"position": "speed", "speed": "u - speed"}, inputs=["u"])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.diagram(plant, point, blocks={
    ...     "demand": {"family": "pid", "measure": "position", "kp": 2},
    ...     "u": {"family": "pid", "measure": "speed", "reference": "demand", "kp": 9},
    ... })
    >>> round(wb.Loop(plant, law).margins.at["demand"].phase, 3)
    79.949
    """
    with under("blocks"):
        return controller_of(
            plant, point, timing, {name: BlockTable.read(table) for name, table in blocks.items()}
        )


def controller_of(
    plant: Plant, point: OperatingPoint, timing: Timing, tables: Mapping[str, BlockTable]
) -> Controller:
    """The controller that these blocks make. An error's key starts with the name of its block."""
    shared = LawBuilder(plant, point, timing=timing)
    draft = DiagramDraft(shared, tables)
    joined = Joining(draft)
    _refuse_algebraic_loops(joined)
    signals = LawSignals(
        joined.commands,
        joined.excess,
        references=shared.references,
        operating_values=shared.stars,
        reads_states_to_predict=shared.typed.isdisjoint(plant.x),
        periods=joined.periods,
        named=joined.named,
    )
    notes = [f"Block {name}: {note}." for name, block in draft.blocks.items() for note in block.builder.notes]
    notes += [f"Block {name} acts on no input; it is only recorded." for name in draft.without_effect]
    followed = by_signal(schedule for block in draft.blocks.values() for schedule in block.builder.schedules)
    records = {name: _record(draft, name) for name in draft.blocks}
    return Controller(
        plant,
        point,
        timing,
        joined.blocks,
        signals,
        DesignRecord(notes=notes, diagram=records, scheduled_on=followed),
    )


def _refuse_algebraic_loops(joined: Joining) -> None:
    limits = Block("limits", outputs=dict(zip(joined.excess, joined.commands, strict=True)))
    plant = joined.draft.plant
    try:
        Diagram([*joined.blocks, limits], plant.dt, inputs=[*plant.x, *plant.y, *plant.d])
    except AlgebraicLoop as loop:
        names = {symbol: name for name, symbol in joined.given.items()}
        circle = [names[signal] for signal in reversed(loop.signals) if signal in names]
        raise DesignError(
            f"{' -> '.join([*circle, circle[0]])} is an algebraic loop: each of these depends at once on the "
            "one before. Give one of them a delay, or a lag",
            circle[0],
        ) from None


def _record(draft: DiagramDraft, name: str) -> BlockRecord:
    block = draft.blocks[name]
    common = block.table.common
    readable = [
        *draft.plant.x,
        *draft.plant.y,
        *draft.plant.d,
        *draft.shared.references.values(),
        *draft.symbols.values(),
    ]
    return BlockRecord(
        family=block.table.family,
        reads=[symbol.name for symbol in readable if symbol in draft.reads[name]],
        rest=draft.signals[name].rest,
        period=block.period or None,
        delay=common.delay,
        limits=common.limits,
        rate=common.rate,
    )
