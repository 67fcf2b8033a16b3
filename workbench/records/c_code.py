"""A controller's C code."""

from dataclasses import dataclass, field

from workbench.records.saving import unsaved


@dataclass
class CCode:
    """The files, and how to call what is in them. The entries of `input` are the plant's inputs."""

    path: str  # of the .c file
    header: str  # the path of the .h file
    prefix: str  # of `_state`, `_init` and `_step`
    measured: list[str]  # the entries of each array, in order
    reference: list[str]
    states: dict[str, str] = field(default_factory=dict)  # a state's name -> its member of the struct
    notes: list[str] = field(default_factory=list)  # on the references
    source_text: str = unsaved(str)
    header_text: str = unsaved(str)
