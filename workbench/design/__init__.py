"""Designs: the tables of a design file, and reading them."""
