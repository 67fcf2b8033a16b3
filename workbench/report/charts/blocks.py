"""A controller that is a diagram: how its blocks are joined, and their signals in a run.

The blocks stand in one row, each after those that it reads where it can, and the plant is last. A signal
goes straight to the next box, over the row to a later one, and under the row to an earlier one.
"""

from collections.abc import Mapping

from workbench.records import BlockRecord, Findings, Response
from workbench.report.charts.responses import RUNAWAY
from workbench.report.drawing.chart import Chart, Size
from workbench.report.drawing.panel import as_line
from workbench.report.drawing.ranges import reaching
from workbench.report.drawing.shapes import BOX_HALF_HEIGHT, WIRE, draw_arrow, draw_box, put_label
from workbench.report.line_styles import INK, LIMIT, LineStyle, controller_styles
from workbench.report.wording import timed
from workbench.support.file_names import slug

MOST_DRAWN = 6  # blocks; more would be too small to read
_BOX = 74  # its width, in points like the next two
_GAP = 14
_LEVEL = 11  # from one wire to the next
_JOINT = LineStyle(INK, None, "o", 0.1, fill=True)
_PLANT = ""  # its place among the blocks' names


def blocks_diagram(findings: Findings, name: str) -> Chart:
    """Each box is named for the signal that it gives."""
    plant = findings.plant
    blocks = findings.controllers[name].blocks
    order = [*_in_order(blocks), _PLANT]
    reads = {key: block.reads for key, block in blocks.items()} | {_PLANT: plant.inputs}
    # Each signal's box; -1 for one from outside, such as a reference.
    sources = dict.fromkeys(plant.states + plant.outputs, len(blocks)) | {
        key: order.index(key) for key in blocks
    }
    above: dict[str, list[int]] = {}  # signal -> the boxes that it goes to
    below: dict[str, list[int]] = {}
    for place, key in enumerate(order):
        for signal in reads[key]:
            source = sources.get(signal, -1)
            if source >= place:
                below.setdefault(signal, []).append(place)
            elif source < 0 or source < place - 1:
                above.setdefault(signal, []).append(place)
    below = dict(reversed(below.items()))  # inner loops lie nearest
    width = len(order) * (_BOX + _GAP) + _GAP
    top, bottom = (BOX_HALF_HEIGHT + _LEVEL * len(wires) + 10 for wires in (above, below))
    chart = Chart(f"blocks-{slug(name)}", 1, (max(width, 340), top + bottom))
    panel = chart.panel(margins=(0, 0, 0, 0))
    panel.x.limits = (0, chart.panel_size[0])
    panel.y.limits = (-bottom, top)
    colour = controller_styles(findings)[name].colour
    for place, key in enumerate(order):
        left = _left(place)
        if key == _PLANT:
            draw_box(panel, left, left + _BOX, 0, "plant", plant.model)
        else:
            draw_box(panel, left, left + _BOX, 0, key, blocks[key].family, colour)
        if place and order[place - 1] in reads[key]:
            draw_arrow(panel, [(left - _GAP, 0), (left, 0)])
    for side, wires in ((1, above), (-1, below)):
        edge = side * BOX_HALF_HEIGHT
        for level, (signal, targets) in enumerate(wires.items(), 1):
            y = edge + side * (_LEVEL * level + 1)
            offset = (
                _BOX * level // (2 * len(wires) + 2)
            )  # wires enter a box's left half, and leave its right
            entries = [_left(place) + (_BOX // 2 - offset) for place in targets]
            if signal in sources:
                start = _left(sources[signal]) + _BOX // 2 + offset
                panel.trace([(start, edge), (start, y)], WIRE)
            else:
                start = max(min(entries) - _BOX, 1)
            ends = min(start, *entries), max(start, *entries)
            panel.draw(ends, [y, y], WIRE)
            for x in entries:
                draw_arrow(panel, [(x, y), (x, edge)])
            panel.trace([(x, y) for x in entries if x not in ends], _JOINT)
            middle = max(sum(ends) / 2, _BOX / 2)
            put_label(panel, middle, y + 4.5, signal, _BOX)
    return chart.finish(f"The blocks of “{name}”, each named for the signal that it gives.")


def _left(place: int) -> int:
    return _GAP + place * (_BOX + _GAP)


def _in_order(blocks: Mapping[str, BlockRecord]) -> list[str]:
    """Each after those that it reads; a cycle is cut at the first of its blocks in the design."""
    order: list[str] = []
    while waiting := [name for name in blocks if name not in order]:
        ready = (name for name in waiting if not set(blocks[name].reads) & (set(waiting) - {name}))
        order.append(next(ready, waiting[0]))
    return order


def block_signal_charts(
    findings: Findings, scenario: str, runs: Mapping[str, Response], panel_size: Size | None = None
) -> list[Chart]:
    """One chart of the blocks' signals that are no input of the plant, or none if there is no such signal."""
    owners: dict[str, list[str]] = {}
    for name, run in runs.items():
        for signal in findings.controllers[name].blocks:
            if signal not in findings.plant.inputs and len(run.time) > 1:
                owners.setdefault(signal, []).append(name)
    if not owners:
        return []
    shown = list(owners)[:MOST_DRAWN]
    chart = Chart(f"block-signals-{slug(scenario)}", len(shown), panel_size)
    styles = controller_styles(findings)
    time = timed("time", findings.plant), (0, findings.scenarios[scenario].duration)
    for signal in shown:
        lines = {name: runs[name].signals[signal] for name in owners[signal]}
        tame = [
            line[: len(line) // 4 + 2 if runs[name].outcome in RUNAWAY else None]
            for name, line in lines.items()
        ]
        limits = {end for name in lines for end in findings.controllers[name].blocks[signal].limits or ()}
        low, high = reaching(tame, limits, 1)
        panel = chart.panel()
        panel.frame(time, (signal, (low, high)))
        for limit in sorted(limit for limit in limits if low <= limit <= high):
            panel.level(limit, chart.key("limit", LIMIT))
        for name, line in lines.items():
            style = chart.key(name, as_line(styles[name]))
            panel.draw(runs[name].time, line, style, steps=bool(findings.plant.dt))
    more = f" The first {len(shown)} of {len(owners)} are drawn." if len(owners) > len(shown) else ""
    return [chart.finish(f"The signals of the blocks in “{scenario}”.{more}")]
