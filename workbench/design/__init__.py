"""The design file: reading it, checking its tables, and writing it back."""

from workbench.support.plugins import load_plugins

load_plugins()  # for the models, laws and keys that a file can name
