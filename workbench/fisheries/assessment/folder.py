"""Find an assessment's tables in its folder, and account for the files that are left."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from workbench.fisheries.assessment.quantities import QUANTITIES, names_of
from workbench.support.errors import DesignError, Problems, listed
from workbench.support.size_limits import TABLE_BYTES
from workbench.support.text_files import read_bytes
from workbench.tables.sheets import beside

_SUBFOLDERS = ("data", "output")
_SUFFIX = re.compile(r"\.(csv|tsv|dat|txt|xlsx)$")
_NO_TABLE = re.compile(
    r"[.~].*|(readme|licen[cs]e|makefile|thumbs|desktop)\b.*"
    r"|.*\.(toml|md|rmd|r|rproj|py|ipynb|sh|bib|html|pdf|docx?|png|jpe?g|svg|log)",
    re.IGNORECASE,
)
_FEWEST_WITH_PREFIX = 3  # tables whose names start alike, before that start is taken for the stock's name


def _letters(name: str) -> str:
    """harvest.spwn.csv and Harvest_Spwn are one name."""
    return re.sub(r"[\W_]", "", _SUFFIX.sub("", name.lower()))


# Each name that a file may have -> its quantity. Of two files for one quantity, the earlier name is read.
_NAMES = {_letters(name): key for key in QUANTITIES for name in names_of(key)}


class Folder:
    """The files of an assessment: those in a folder, and in its `data` and `output`.

    Parameters
    ----------
    path : Path
    named : mapping of str to str
        Quantity -> its file, from `path`, where the design names one.
    replaced : collection of str
        The quantities that the design gives itself, so that they need no file.
    """

    def __init__(self, path: Path, named: Mapping[str, str], replaced: Collection[str]) -> None:
        self.path = path
        self._replaced = replaced
        self._files = _files_in(path)
        self._named = {key: self.locate(name) for key, name in named.items()}
        self._prefix = ""
        required = {key for key, quantity in QUANTITIES.items() if quantity.required}
        if required - {*named, *replaced, *map(self._quantity, self._files)}:
            self._prefix = self._common_prefix()

    def locate(self, name: str) -> Path:
        """The file that a design names."""
        places = [beside(self.path / inner, name) for inner in ("", *_SUBFOLDERS)]
        return next((place for place in places if place.is_file()), places[0])

    def tables(self) -> dict[str, Path]:
        """The file of each quantity that has one. Catch numbers are among them only if they are named."""
        found = {}
        problems = Problems()
        for key, quantity in QUANTITIES.items():
            if key in self._named:
                found[key] = self._named[key]
            elif key not in self._replaced and key != "catage":
                with problems.at("folder"):
                    if path := self._file_of(key):
                        found[key] = path
                    elif quantity.required:
                        raise DesignError(self._no_table(key))
        problems.check()
        return found

    def catch_numbers(self) -> list[Path]:
        """Every file of catch numbers, here or beside a file that is named."""
        nearby = [path for named in self._named.values() for path in _files_in(named.parent)]
        return [path for path in dict.fromkeys(self._files + nearby) if self._quantity(path) == "catage"]

    def notes(self, read: Mapping[str, Path]) -> list[str]:
        """What to say of the files that have no effect. `read` holds each of the others, by its use."""
        notes = []
        unknown = []
        used = {path.resolve() for path in read.values()}
        named = {path: key for key, path in self._named.items()}
        for path in dict.fromkeys([*self._files, *named]):
            key = named.get(path) or self._quantity(path)
            name = self._shown(path)
            if path.resolve() in used or (key in read and _same_bytes(path, read[key])):
                continue
            if key in read:
                notes.append(f"{name} has no effect, since {key} is read from {self._shown(read[key])}")
            elif key in self._replaced:
                notes.append(
                    f"{name} has no effect, since [plant.parameters] gives {QUANTITIES[key].parameter}"
                )
            elif key == "catage":
                notes.append(f"{name} has no effect, since catch numbers only weight ages past a plus group")
            else:
                unknown.append(name)
        # A table that would otherwise be taken for 0 may lie in a folder that is not searched.
        lacking = QUANTITIES.keys() - {*read, *self._replaced, "catage"}
        deeper = sorted(set(self.path.glob("*/*")) - set(self._files))
        unknown += [self._shown(path) for path in deeper if self._quantity(path) in lacking]
        if unknown:
            notes.append(
                f"These files are not read, and have no effect: {listed(unknown)}. If one is a table of the "
                'model, name it, as in tables = { propf = "its file" }'
            )
        return notes

    def _quantity(self, path: Path) -> str:
        """What a file holds, by its name; empty if the name does not tell."""
        return _NAMES.get(self._name(path), "")

    def _name(self, path: Path) -> str:
        name = _letters(path.name)
        return name if name in _NAMES else name.removeprefix(self._prefix)

    def _shown(self, path: Path) -> str:
        return path.relative_to(self.path).as_posix() if path.is_relative_to(self.path) else path.name

    def _common_prefix(self) -> str:
        """The stock's name, with which FLR starts ple4-WEST.txt, and the Lowestoft suite CODSW.DAT."""
        files = defaultdict(set)
        for name in {_letters(path.name) for path in self._files} - _NAMES.keys():
            for ending in filter(name.endswith, _NAMES):
                files[name.removesuffix(ending)].add(name)
        # ple4-prop, of ple4-propf, ple4-propm and ple4-propmat, is no second stock.
        prefixes = sorted(
            prefix
            for prefix, names in files.items()
            if len(names) >= _FEWEST_WITH_PREFIX and not any(names < others for others in files.values())
        )
        if len(prefixes) > 1:
            fault = f"it holds several sets of tables, whose names start with {listed(prefixes)}"
            raise DesignError(f"{fault}; give each set a folder, or name the files under tables", "folder")
        return prefixes[0] if prefixes else ""

    def _file_of(self, key: str) -> Path | None:
        for name in [name for name in _NAMES if _NAMES[name] == key]:
            if paths := [path for path in self._files if self._name(path) == name]:
                if not all(_same_bytes(paths[0], other) for other in paths[1:]):
                    names = [self._shown(path) for path in paths]
                    remedy = f'choose one, as tables = {{ {key} = "{names[0]}" }}'
                    raise DesignError(f"{listed(names)} differ, and each could be {key}; {remedy}")
                return paths[0]
        return None

    def _no_table(self, key: str) -> str:
        quantity = QUANTITIES[key]
        remedy = f'name its file, as tables = {{ {key} = "..." }}'
        if quantity.parameter:
            remedy += f", or give {quantity.parameter} under [plant.parameters]"
        name = self.path.resolve().name
        return f"{name} has no {key}.csv ({quantity.words}), nor have its data and output; {remedy}"


def _files_in(folder: Path) -> list[Path]:
    """Those that may be tables."""
    try:
        inner = [path for path in folder.iterdir() if path.name.lower() in _SUBFOLDERS and path.is_dir()]
        paths = [path for place in (folder, *sorted(inner)) for path in sorted(place.iterdir())]
        return [path for path in paths if path.is_file() and not _NO_TABLE.fullmatch(path.name)]
    except (OSError, ValueError):
        remedy = "give the folder that holds the tables, from that of the design"
        raise DesignError(f"{folder} is no folder that can be read; {remedy}", "folder") from None


def _same_bytes(path: Path, other: Path) -> bool:
    with suppress(DesignError):
        return read_bytes(path, TABLE_BYTES) == read_bytes(other, TABLE_BYTES)
    return False
