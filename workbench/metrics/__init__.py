"""The figures that a requirement, a sweep or tuning can name, with one file for each study that gives them.

To add a metric, yield it from the function in the file of its study. A package of its own registers a
function with `@metrics`. Importing this package registers the general ones.
"""

from workbench.metrics import loop, monte_carlo, proofs, runs
