"""What every chart is drawn with.

A `chart` is a grid of `panel`s, and a panel is a list of `marks`: plain data that draws nothing. One file for
each medium reads that description: `svg` for the report, the live page and the PDF, `zoomable` for Plotly,
which redraws a panel under the mouse, and `figure` for matplotlib.

Writing SVG directly is so quick that figures are neither cached nor drawn in parallel.
"""
