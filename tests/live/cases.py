"""A design whose answers are known: dx/dt = x + u under LQR has its pole at -sqrt(1 + Q / R)."""

UNSTABLE = """# Kept: the head.
title = "A <b>bold</b> plant"

[plant]
model = "equations"
inputs = ["u"]
equations = { x = "x + u" }

[operating_point]
inputs = { u = 0 }

[limits]
u = [-1, 1]   # so only |x| < 1 comes back

[controllers.law]
family = "lqr"
Q    = 3   # kept: beside the value
R = 1

[controllers.refused]
family = "finite-time"

[scenarios.off]
initial = [0.1]
duration = 8

[regions]
methods = ["sampled"]
samples = 256
box = { x = [-2, 2] }

[requirements]
fast = { metric = "slowest_pole", max = -3 }
wide = { metric = "regions.sampled.box_share", min = 0.4 }
"""
Q = ["controllers", "law", "Q"]
