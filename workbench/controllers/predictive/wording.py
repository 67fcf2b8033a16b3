"""What the report says of an `mpc` law, which has no formula to show."""

from collections.abc import Mapping

from workbench.controllers.predictive.receding import RecedingHorizon


def describe_plan(planner: RecedingHorizon, margin: Mapping[str, float]) -> list[str]:
    """The problem that it solves, what it does about limits and failures, and what to beware of."""
    plant = planner.plant
    cost = planner.cost
    limits = planner.limits
    names = plant.states + plant.outputs
    linear = planner.model is planner.linearization
    model = "the linearization" if linear else "the plant's own equations"
    notes = [f"At each tick it plans {limits.horizon} periods ahead with {model}, and sends the first input."]
    if cost.maximized is None:
        fallback = "u* - K (x - x*)"
        notes.append(
            "The plan minimizes x'Qx + u'Ru, with the Riccati solution P at its end. K is the gain "
            + ("while no limit acts." if linear else "near the operating point. The plan is a local optimum.")
        )
    else:
        weights = " and ".join(term for term, W in (("x'Qx", cost.Q), ("u'Ru", cost.R)) if W.any())
        fallback = "a regulator" if cost.K.any() else "the operating input"
        goal = names[cost.maximized] + (f", less {weights}" if weights else "")
        notes.append(
            f"The plan maximizes the total of {goal}. "
            f"What is left at its end is worth what it would earn under {fallback}. The plan is a local "
            "optimum, and the law follows no reference."
        )
        if planner.pulses:
            notes.append(
                "Near the operating point, an input that swings gains more than a steady one, so expect "
                "pulses. For a steadier law, give a larger R."
            )
    if plant.watched:
        kept = ", ".join(
            f"{name} (by a margin of {margin[name]:g})" if margin.get(name) else name
            for name in plant.watched
        )
        notes.append(
            f"Plans keep the limits on {kept} where they can, and else break them least. They know nothing "
            "of noise or of a wrong model, so a run can still cross a limit."
        )
    if delay := planner.timing.delay:
        notes.append(f"It predicts through the delay of {delay:g}, from the commands under way.")
    if linear and not len(limits.bounded):
        notes.append("Nothing is limited, so each plan is that of lqr, and the horizon has no effect.")
    if not linear and plant.rests_at_origin and cost.maximized is None:
        notes.append("The plant is linear, so nonlinear prediction has no effect but to take longer.")
    if planner.offset:
        held = " and ".join(names[row] for row in planner.offset.held)
        notes.append(
            f"It estimates its model's error, and moves its target to leave no steady offset in {held}."
        )
    return [*notes, f"If a solve fails, the law falls back on {fallback}, within the limits."]
