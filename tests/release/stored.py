"""The stored reports of every release."""

import json
import shutil
from functools import partial
from pathlib import Path

from workbench.design.loading import load_near
from workbench.regions.exact import exact_loop
from workbench.results.agreement import point_as_saved, with_constants
from workbench.studies.bounds.claim import uncertain_loop

REPORTS = {
    f"{path.parts[-3]}/{path.name}": path for path in sorted(Path(__file__).parent.glob("*/reports/*"))
}


def results_of(folder):
    return json.loads((folder / "results.json").read_text("utf-8"))


def claims_of(results, *guarantees):
    """(controller, method) -> its record."""
    return {
        (controller, method): claim
        for controller, record in results["controllers"].items()
        for method, claim in [*record["regions"].items(), ("bounds", record.get("bounds"))]
        if claim and claim["guarantee"] in guarantees
    }


def with_saved_loops(name, parent):
    """A copy of a stored report as it would be written today, without the cost of searching again."""
    folder = shutil.copytree(REPORTS[name], parent / REPORTS[name].name)
    results = results_of(folder)
    design = load_near(folder / "design.toml", partial(point_as_saved, results["operating_point"]))
    for (controller, method), claim in claims_of(results, "certified").items():
        loop = design.loop(controller)
        saved = uncertain_loop(loop, design.bounds) if method == "bounds" else exact_loop(loop)
        saved = with_constants(saved, results["controllers"][controller]["constants"])
        claim["loop"] = f"{controller}-{'bounds' if method == 'bounds' else 'nominal'}.json"
        (folder / claim["loop"]).write_text(saved.model_dump_json(), "utf-8")
    (folder / "results.json").write_text(json.dumps(results), "utf-8")
    return folder
