"""`workbench list`, made from the classes that check a design file."""

import json

import workbench.design  # noqa: F401  (registers every model and family that a file can name)
from workbench.cli import examples
from workbench.cli.terminal import say
from workbench.controllers.family import FAMILIES
from workbench.loop.specification import CommonSettings
from workbench.plants.registry import MODELS
from workbench.support.validation import Settings


def show_catalogue() -> None:
    """Print the models, the controller families and the examples."""
    say("Models (model = ... under [plant], with these under [plant.parameters])")
    for name, model in MODELS.items():
        where = " Its keys stand under [plant] itself." if model.under_plant else ""
        _show(f"{name}: {model.description}{where}", model.parameters)
        if reader := model.files if model.under_plant else model.reader:
            _show(f"{name} can read its parameters from files, with these under [plant]:", reader.keys)
    say("\nController families (family = ... under [controllers.<name>])")
    for name, family in FAMILIES.items():
        _show(f"{name}: {family.description}", family.settings)
    _show("Every family also takes:", CommonSettings)
    say("\nExamples (workbench new EXAMPLE)\n")
    for name, title in examples.titles().items():
        say(f"  {name:<28}{title}")


def _show(heading: str, settings: type[Settings]) -> None:
    say(f"\n  {heading}")
    for key, field in sorted(settings.declared().items(), key=lambda item: not item[1].is_required()):
        shown = not field.is_required() and field.default not in (None, {}, [])
        usage = f"{key} = {json.dumps(field.default)}" if shown else key
        say(f"    {usage:<26}{field.description}{' (required)' if field.is_required() else ''}")
