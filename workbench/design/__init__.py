"""The design file: reading it, checking its tables, and writing it back."""

import workbench.fisheries  # registers the models and laws that a file can name
