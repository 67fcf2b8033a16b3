"""Check an ellipsoid of the method `quadratic`. `argument` has the proof.

`scalars` finds the loop's nonlinear scalars and `sectors` bounds them. `floors` finds the states that stay
positive, `lift` suggests how to use that, and `equilibrium` locates the rest point. A sampled loop is read
through its `tick_map`.
"""
