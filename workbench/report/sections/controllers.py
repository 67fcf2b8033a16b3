"""Each controller: its law, gains, poles, margins and loop."""

import numpy as np

from workbench.records import ControllerRecord, Findings
from workbench.report.abbreviations import abbreviated, without_aliases
from workbench.report.charts.diagram import loop_diagram
from workbench.report.charts.signals import at_rest
from workbench.report.document import Block, Facts, Paragraph, Section, Table
from workbench.report.formulas import typeset, typeset_constants
from workbench.report.line_styles import controller_styles
from workbench.report.registry import section
from workbench.report.scorecard import (
    Scorecard,
    block_periods,
    is_ideal,
    law_step,
    referenced,
    running,
    timing,
)
from workbench.report.sections.blocks import diagram_blocks
from workbench.report.sections.c_code import c_code_table, c_listing
from workbench.report.sections.claims import claim_verdict
from workbench.report.sections.solves import solves_tables
from workbench.report.sections.stability import margin_words
from workbench.report.tables import matrix
from workbench.report.wording import listing, number, poles, sentence, settings

_WEIGHTED = {"Ws": "S", "Wu": "KS", "Wt": "T"}
_LARGEST_P = 8  # nobody reads a larger one on a page, and results.json has it


@section(100)
def controllers_section(findings: Findings) -> Section:
    styles = controller_styles(findings)
    blocks: list[Block] = [
        Section(name, _blocks(findings, name), style, folded=True) for name, style in styles.items()
    ]
    if any(record.law for record in findings.controllers.values()):
        blocks.insert(0, Paragraph(_conventions(findings)))
    return Section("Controllers", blocks)


def _conventions(findings: Findings) -> str:
    ideal = [is_ideal(record) for record in running(findings).values()]
    if all(ideal):
        where = "before the limits"
    elif any(ideal):
        where = "before the limits in an ideal loop, and otherwise at the plant"
    else:
        where = "at the plant"
    text = "A star marks a value at the operating point. "
    text += f"Each law gives a command, to which disturbances are added {where}."
    laws = [formula.value for record in findings.controllers.values() for formula in record.law]
    if any(str(symbol).endswith("_excess") for law in laws for symbol in law.free_symbols):
        text += " An excess is what the limits cut off the command."
    if referenced(findings):
        text += (
            " A reference takes the place of its signal's operating value in a law's error or integral. "
            "In any other law, it moves the starred values to the rest point that has that reference."
        )
    return text


def _loop_words(findings: Findings, record: ControllerRecord) -> str:
    if is_ideal(record):
        return ""
    words = sentence(timing(record, findings.plant))
    if (
        record.period
        and len(block_periods(record)) < 2
        and any(formula.kind == "next" for formula in record.law)
    ):
        words += " In the law, Δt is the period."
    return words


def _blocks(findings: Findings, name: str) -> list[Block]:
    plant = findings.plant
    record = findings.controllers[name]
    given = {key: value for key, value in record.settings.items() if key != "loop" or record.status != "ok"}
    facts = [("Family", record.family), ("Settings", settings(given))]
    description = record.description if plant.inputs else "With no input to set, this is the plant by itself."
    blocks: list[Block] = [Paragraph(sentence(description))] if description else []
    if record.status == "refused":
        return [*blocks, Paragraph(sentence(f"Refused: {record.reason}"), "bad"), _facts(facts)]
    blocks += diagram_blocks(findings, name)
    known = [item for item in plant.equations if item.kind == "value" and item.name not in plant.outputs]
    law, borrowed = abbreviated(without_aliases(record.law), known)
    blocks += typeset(law, plant.states + record.states + plant.inputs)
    if borrowed:
        lead = f"The plant's formulas give {listing(borrowed)}, from these values:"
        blocks.append(Paragraph(lead, "muted"))
    rest = at_rest(findings).items()
    starred = {f"{signal}_{kind}": value for signal, value in rest for kind in ("star", "reference")}
    blocks += typeset_constants({key: v for key, v in record.constants.items() if starred.get(key) != v})
    if claim := claim_verdict(Scorecard(findings, name)):
        blocks.append(claim)
    margins = margin_words(record.margins, plant) if record.margins and plant.inputs else ""
    if record.gamma is not None:
        weighted = [
            f"{key} {gain}" for key, gain in _WEIGHTED.items() if record.settings.get(key) is not None
        ]
        facts.append(("γ", f"{number(record.gamma)}: the peak gain of [{'; '.join(weighted)}]."))
    facts.append(("Loop", _loop_words(findings, record)))
    facts.append(("Observer", sentence(record.observer) if record.observer else ""))
    if record.poles is None:
        reason = record.margins.reason if record.margins and not record.law else None
        reason = reason or "the loop is not smooth at the operating point"
        facts.append(("Poles and margins", f"None: {reason}."))
    else:
        in_steps = bool(law_step(findings, name))
        label = (
            "Poles in z" if record.period else "Slowest poles" if record.delay and not in_steps else "Poles"
        )
        facts += [(label, poles(record.poles, in_steps)), ("Margins", margins)]
    facts += [("Note", " ".join(map(sentence, record.notes))), ("MATLAB file", record.mat or "")]
    if record.no_c and any(other.period or plant.dt for other in findings.controllers.values()):
        facts.append(("C code", f"None: {record.no_c}." if plant.inputs else ""))
    blocks += [_facts(facts), *solves_tables(findings, name), *_matrices(findings, record)]
    if record.c:
        blocks += [c_code_table(record.c), c_listing(record.c)]
    has_one_hold = len(block_periods(record)) < 2  # as the picture of the loop has
    return [*blocks, loop_diagram(findings, name)] if plant.inputs and has_one_hold else blocks


def _facts(entries: list[tuple[str, str]]) -> Facts:
    return Facts([entry for entry in entries if entry[1]])


def _matrices(findings: Findings, record: ControllerRecord) -> list[Table]:
    plant = findings.plant
    states = plant.states + record.states
    tables = []
    if record.K is not None and record.K.size:
        caption = "The gain K: near the operating point, the input moves by −K times the deviation from it."
        tables.append(matrix("K", np.atleast_2d(record.K), plant.inputs, states, caption))
    if record.P is not None and len(record.P) <= _LARGEST_P:
        caption = "P, of the quadratic form x′Px in that deviation."
        tables.append(matrix("P", record.P, states, states, caption))
    if record.L is not None:
        caption = "The observer's gain L at the operating point, transposed."
        tables.append(matrix("L′", record.L.T, record.measured, plant.states, caption))
    return tables
