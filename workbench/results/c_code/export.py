"""Give each controller of a design its C code, or the reason why it has none."""

from workbench.design.design import Design
from workbench.loop import Loop
from workbench.loop.setpoints import Setpoints
from workbench.loop.tick import own_references, tick_of, why_no_tick
from workbench.records import CCode, Findings
from workbench.results.c_code.header import header_text
from workbench.results.c_code.interface import CInterface, file_stem, prefixes
from workbench.results.c_code.source import source_text
from workbench.support.errors import Refused
from workbench.symbolic.c_syntax import Identifiers


def add_c_code(design: Design, findings: Findings) -> None:
    """Set `c` or `no_c` in the record of each controller that could be designed."""
    macros = Identifiers()  # shared, so that one program can include every header
    for name, prefix in prefixes(list(design.loops)).items():
        record = findings.controllers[name]
        record.no_c = why_no_tick(design.loops[name])
        if record.no_c:
            continue
        try:
            record.c = _c_code(design, name, prefix, macros)
        except Refused as refusal:
            record.no_c = str(refusal)
        except Exception as error:  # the code is a by-product, and must not cost the user the report
            record.no_c = f"writing the code failed, which is a fault of the workbench: {error!r}"


def _c_code(design: Design, name: str, prefix: str, macros: Identifiers) -> CCode:
    loop = design.loops[name]
    setpoints = [] if own_references(loop.controller) else _setpoints(design, loop)
    tick = tick_of(loop, setpoints)
    interface = CInterface(name, prefix, loop, tick, macros)
    notes = _reference_notes(design, loop, setpoints) if tick.references else []
    return CCode(
        path=f"c/{file_stem(name)}.c",
        header=f"c/{file_stem(name)}.h",
        prefix=prefix,
        measured=[signal.name for signal in tick.measured],
        reference=list(tick.references),
        states={symbol.name: member for symbol, member in interface.members.items()},
        notes=notes,
        source_text=source_text(interface),
        header_text=header_text(interface, design.title, notes),
    )


def _setpoints(design: Design, loop: Loop) -> list[Setpoints]:
    """One for each set of signals that a scenario gives references, unless a larger set holds them all."""
    scenarios = {frozenset(s.reference): s.events for s in design.scenarios.values() if s.reference}
    found = [
        events.input_signals(loop.plant, loop.point, loop.point.state).setpoints
        for signals, events in scenarios.items()
        if not any(signals < larger for larger in scenarios)
    ]
    return [setpoints for setpoints in found if setpoints]


def _reference_notes(design: Design, loop: Loop, setpoints: list[Setpoints]) -> list[str]:
    """Where the references hold, and which scenarios state theirs in another way than the code takes them."""
    point = loop.point
    own = own_references(loop.controller)
    notes = []
    rest = dict(zip(loop.plant.signals, [*point.state, *point.input, *point.output], strict=True))
    if len(setpoints) > 1:
        sets = "; ".join(" and ".join(one.followed) for one in setpoints)
        notes.append(
            f"The law follows one of these sets of references at a time: {sets}. It takes the first set with "
            "the most references that differ from their operating values, so leave the others at theirs."
        )
    for one in setpoints:
        if max(map(sum, one.powers)) > 1:
            ranges = " and ".join(
                f"{name} from {rest[name] + low:.6g} to {rest[name] + high:.6g}"
                for name, (low, high) in zip(one.followed, one.span.T, strict=True)
            )
            notes.append(
                f"The rest point that the law aims at is fitted for {ranges}, the range of the scenarios. "
                "Beyond that, a steady error can remain."
            )
    for name, scenario in design.scenarios.items():
        signals = set(scenario.reference)
        if own and not signals <= set(own):
            notes.append(
                f'Scenario "{name}" gives a reference for {", ".join(sorted(signals - set(own)))}. The code '
                f"takes the value of {', '.join(own)} at the rest point with that reference."
            )
        elif not own and signals and not any(signals == set(one.followed) for one in setpoints):
            notes.append(
                f'Scenario "{name}" gives a reference only for {", ".join(sorted(signals))}. The code holds '
                "more signals to theirs, so it does not repeat that run."
            )
    return notes
