"""Checks certificates, with no solver. Read `argument.py` first: it holds the whole proof in outline."""

from workbench.regions.checker.argument import check
from workbench.regions.checker.certificate import Certificate
from workbench.regions.checker.claims import ExactLoop, Lyapunov
from workbench.regions.checker.terms import Unproved

__all__ = ["Certificate", "ExactLoop", "Lyapunov", "Unproved", "check"]
