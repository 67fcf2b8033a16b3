"""A plan is its states and inputs on a mesh, and the optimizer closes the gaps between intervals."""
