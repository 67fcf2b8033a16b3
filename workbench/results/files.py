"""The data files of a report: results, the design, responses, certificates, MATLAB matrices and C code."""

import io
import json
from typing import Any

import numpy as np
from scipy.io import savemat

from workbench.records import QUANTILES, ControllerRecord, Findings, MonteCarloRecord, Response, to_json
from workbench.support.arrays import Array
from workbench.support.file_names import slug


def name_files(findings: Findings) -> None:
    """Give each record the path of its file."""
    for name, record in findings.controllers.items():
        record.mat = f"matlab/{slug(name)}.mat" if record.status == "ok" else None
        for scenario, response in record.scenarios.items():
            response.csv = f"responses/{slug(name)}/{slug(scenario)}.csv"
        for method, region in record.regions.items():
            region.certificate = f"certificates/{slug(name)}/{method}.json" if region.proof else None
            region.loop = (
                f"loops/{slug(name)}/{method if region.unknowns else 'nominal'}.json"
                if region.proof
                else None
            )
        if record.bounds and record.bounds.proof:
            record.bounds.certificate = f"certificates/{slug(name)}/bounds.json"
            record.bounds.loop = f"loops/{slug(name)}/bounds.json"
    for name, futures in findings.uncertainty.controllers.items() if findings.uncertainty else ():
        futures.csv = f"futures/{slug(name)}.csv" if futures.fans else None


def data_files(findings: Findings) -> dict[str, bytes]:
    """The content of each data file, by its path in the report folder."""
    plant = findings.plant
    files = {"results.json": _json(to_json(findings), indent=1)}
    if findings.design_text is not None:
        files["design.toml"] = findings.design_text.encode()
    for record in findings.controllers.values():
        if record.mat:
            files[record.mat] = _matlab(findings, record)
        if code := record.c:
            files |= {code.path: code.source_text.encode(), code.header: code.header_text.encode()}
        for scenario, response in record.scenarios.items():
            dates = _dates(findings, scenario, response.time)
            files[str(response.csv)] = _csv(
                response, [*plant.states, *plant.inputs, *plant.outputs, *plant.disturbances], dates
            )
        for claim in (*record.regions.values(), record.bounds):
            if claim and claim.certificate:
                files[claim.certificate] = _json(claim.proof)
                files[str(claim.loop)] = _json(claim.saved_loop, indent=1)
    if study := findings.uncertainty:
        dates = _dates(findings, study.scenario, study.time)
        files |= {item.csv: _fans(study.time, item, dates) for item in study.controllers.values() if item.csv}
    return files


def _json(data: Any, indent: int | None = None) -> bytes:
    return (json.dumps(data, indent=indent, allow_nan=False) + "\n").encode()


def _dates(findings: Findings, scenario: str | None, time: Array) -> dict[str, Array]:
    """A last column with each time on the scenario's calendar, if it has one."""
    calendar = findings.scenarios[scenario].calendar if scenario else None
    return {calendar.unit: calendar.start + time} if calendar else {}


def _csv(response: Response, names: list[str], dates: dict[str, Array]) -> bytes:
    """Signals are named by identifiers, so no header needs quoting or can start a spreadsheet formula."""
    header = ["t", *names, *(f"{name}.reference" for name in response.references), *dates]
    signals = [response.signals[name] for name in names]
    columns = np.column_stack([response.time, *signals, *response.references.values(), *dates.values()])
    # Rounding can make the last time before a jump equal to that of the jump; the later row then stands.
    pattern = ",".join(["%.12g"] * len(header))
    rows = {line.partition(",")[0]: line for line in (pattern % tuple(row) for row in columns.tolist())}
    return "\n".join([",".join(header), *rows.values(), ""]).encode()


def _fans(time: Array, futures: MonteCarloRecord, dates: dict[str, Array]) -> bytes:
    """Each signal's quantiles, as S_q05 to S_q95, and the share of the runs beyond each limit, as S_risk."""
    columns = {"t": time}
    for signal, fan in futures.fans.items():
        columns |= {f"{signal}_q{100 * share:02.0f}": row for share, row in zip(QUANTILES, fan, strict=True)}
    columns |= {
        f"{name}_risk": risk.by_time for name, risk in futures.risk.items() if risk.by_time is not None
    }
    columns |= dates
    rows = (",".join(f"{value:.9g}" for value in row) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows, ""]).encode()


def _matlab(findings: Findings, record: ControllerRecord) -> bytes:
    plant = findings.plant
    point = findings.operating_point
    file = io.BytesIO()
    variables = {
        "A": findings.linearization.A,
        "B": findings.linearization.B,
        "dt": float(plant.dt),
        "period": record.period,  # with one, K, P, L and the poles are those from tick to tick
        "delay": record.delay or None,
        "K": record.K,
        "P": record.P,
        "L": record.L,
        "poles": record.poles,
        "x_star": point.state,
        "u_star": point.input,
        "y_star": point.output,
        "states": np.array(plant.states + record.states, object),
        "inputs": np.array(plant.inputs, object),
        "outputs": np.array(plant.outputs, object),
    }
    savemat(file, {name: value for name, value in variables.items() if value is not None}, oned_as="column")
    # The header's text holds the time of writing; without it, the same design gives the same bytes.
    return b"MATLAB 5.0 MAT-file".ljust(116) + file.getvalue()[116:]
