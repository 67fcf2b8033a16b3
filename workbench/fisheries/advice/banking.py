"""Banking and borrowing, at their most: the fleet banks in one year, and borrows in the next.

    catch    = max((1 + share turn) quota + balance, 0)
    balance' = balance + quota - catch
    turn'    = -turn                                      from -1, when the first advice comes into force

So what is banked is taken a year later, and what is borrowed is paid back as soon as a quota allows.
"""

import sympy as sp

from workbench.blocks.hold import delay_line
from workbench.diagram import BlockBuilder, Signal, State
from workbench.symbolic import Maximum


def with_banking(block: BlockBuilder, quota: Signal, share: float, delay: int) -> sp.Expr:
    """The catch that the fleet sets out to take, under a quota that comes into force `delay` steps late."""
    turn = block.symbol("turn")
    block.discrete_states.append(State(turn, -turn, 0, 1, start=sp.S.NegativeOne))
    turns = delay_line(block, Signal(turn, 0, 1), delay)
    block.fields["idle"] = turns  # a clock, which is no part of the feedback
    balance = block.symbol("balance")
    wanted = (1 + block.constant("share", share) * turns[-1]) * quota.value + balance
    catch = block.output("catch", Maximum(wanted, 0))
    block.discrete_states.append(State(balance, balance + quota.value - catch, 0, quota.scale))
    return catch
