"""The shipped designs, which `workbench new` copies."""

import os
import tomllib
from pathlib import Path

from workbench.support.errors import DesignError, unknown
from workbench.support.toml_text import texts_in

_PACKAGE = Path(__file__).parents[1]
# Inside the package in a wheel, and beside it in a checkout.
FOLDER = _PACKAGE / "designs" if (_PACKAGE / "designs").is_dir() else _PACKAGE.parent / "designs"


def titles() -> dict[str, str]:
    """The title of each shipped design, by its name."""
    files = sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in files}


def copy(example: str, path: Path | None = None) -> list[Path]:
    """Copy a design, and its data if it has any, to a file or into a folder. Nothing is overwritten."""
    if (name := example.removesuffix(".toml")) not in titles():
        raise DesignError(unknown("example", example, titles()))
    source = FOLDER / f"{name}.toml"
    path = path or Path()
    target = path / source.name if path.is_dir() or not path.suffix else path
    files = {target: source.read_bytes()}
    try:
        for table in _data_of(source):
            content = (FOLDER / table).read_bytes()
            beside = target.parent / table
            if not (beside.is_file() and beside.read_bytes() == content):
                files[beside] = content
        for file in files:
            if file.exists() or file.is_symlink():
                raise DesignError(f"{file} exists already; give another path, or remove it")
        for file in files:
            file.parent.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            file.write_bytes(content)
    except OSError as error:
        raise DesignError(f"cannot write {target}: {error.strerror or error}; give another path") from None
    return list(files)


def _data_of(design: Path) -> list[Path]:
    """The files beside a shipped design that its [plant] names, by themselves or by their folder."""
    files = []
    for text in texts_in(tomllib.loads(design.read_text("utf-8"))["plant"]):
        if text in os.listdir(FOLDER):
            named = FOLDER / text
            files += sorted(named.iterdir()) if named.is_dir() else [named]
    return [path.relative_to(FOLDER) for path in files]
