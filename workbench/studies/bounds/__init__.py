"""Bounds that hold for every future: the [bounds] table, the search for a proof, and what a proof gives."""
