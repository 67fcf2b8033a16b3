"""A design whose answers are known: dx/dt = x + u under LQR has its pole at -sqrt(1 + Q / R)."""

import base64
import json
import re

import numpy as np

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


def curves(html, panel=0):
    """The x and y of each named line, in one panel of the first chart of a part of the page."""
    chart = json.loads(re.search(r'<script type="application/json">(.*?)</script>', html)[1])

    def values(reference):
        packed = chart["arrays"][reference["array"]]
        return np.frombuffer(base64.b64decode(packed["base64"]), packed["type"].lower().removesuffix("array"))

    marks = chart["panels"][panel]["marks"]
    return {mark["name"]: (values(mark["x"]), values(mark["y"])) for mark in marks if mark.get("name")}


def rows(html):
    """The texts of the cells of the tables, by the first of each row."""
    found = [re.findall(r"<t[dh]\b[^>]*>(.*?)</t[dh]>", row, re.DOTALL) for row in html.split("<tr>")[1:]]
    texts = [[" ".join(re.sub("<[^>]*>", " ", cell).split()) for cell in row] for row in found]
    return {first: others for first, *others in texts}
