"""The JSON Schema of a design file, made from the classes that check it."""

from typing import Any

from workbench.controllers.family import FAMILIES
from workbench.design.plant_table import Labels
from workbench.design.report_settings import ReportSettings
from workbench.loop.specification import CommonSettings
from workbench.metrics.requirement import Requirement
from workbench.plants.operating_point import PointSettings
from workbench.plants.registry import MODELS, Model
from workbench.plants.timing import Timing
from workbench.regions.settings import RegionSettings
from workbench.studies.bounds.settings import BoundsSettings
from workbench.studies.cost import Cost
from workbench.studies.monte_carlo.settings import Uncertainty
from workbench.studies.scenario import Scenario
from workbench.studies.setup import added_tables
from workbench.studies.sweeps import Sweep
from workbench.studies.tuning import Tuning
from workbench.studies.variants.settings import VariantSettings
from workbench.support.validation import Settings

Schema = dict[str, Any]


def schema() -> Schema:
    """The JSON Schema that `workbench schema` prints."""
    definitions: Schema = {}

    def of(*kinds: type[Settings], **more: Schema) -> Schema:
        """One table with the keys of all these."""
        parts = [kind.model_json_schema() for kind in kinds]
        definitions.update({name: item for part in parts for name, item in part.get("$defs", {}).items()})
        return {
            "type": "object",
            "properties": {key: item for part in parts for key, item in part["properties"].items()} | more,
            "required": [key for part in parts for key in part.get("required", [])],
            "additionalProperties": False,
        }

    def named(entry: Schema) -> Schema:
        return {"type": "object", "additionalProperties": entry}

    def plant_table(model: Model) -> Schema:
        if model.under_plant and model.files:  # any key may come from its file
            return of(model.parameters, model.files.keys, model={}) | {"required": []}
        if model.under_plant:
            return of(model.parameters, model={})
        # A parameter may come from the table file, so none is required here.
        files = model.files.keys if model.files else Settings
        return of(files, model={}, parameters=of(model.parameters) | {"required": []})

    models = {name: plant_table(model) | {"description": model.description} for name, model in MODELS.items()}
    families = {
        name: of(family.settings, CommonSettings, family={}) | {"description": family.description}
        for name, family in FAMILIES.items()
    }
    design = of(
        Labels,
        plant=_chosen_by("model", models),
        operating_point=of(PointSettings),
        controllers=named(_chosen_by("family", families)) | {"minProperties": 1},
        scenarios=named(of(Scenario)),
        loop=of(Timing),
        cost=of(Cost),
        regions=of(RegionSettings),
        requirements=named(of(Requirement)),
        sweeps=named(of(Sweep)),
        tuning=of(Tuning),
        uncertainty=of(Uncertainty),
        bounds=of(BoundsSettings),
        variants=named(of(VariantSettings)),
        report=of(ReportSettings),
        **{key: of(kind) for key, kind in added_tables().items()},
    )
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "Workbench design file"}
    linear = [name for name, model in MODELS.items() if model.rests_at_origin]
    required = {
        "required": ["plant", "controllers"],
        "if": {"properties": {"plant": {"properties": {"model": {"enum": linear}}}}},
        "else": {"required": ["operating_point"]},
    }
    return head | design | required | {"$defs": definitions}


def _chosen_by(key: str, choices: dict[str, Schema]) -> Schema:
    """One of several tables, told apart by the name that stands at `key`."""
    tables = []
    for name, choice in choices.items():
        properties = choice["properties"] | {key: {"const": name}}
        tables.append(choice | {"properties": properties, "required": [key, *choice["required"]]})
    return {"oneOf": tables}
