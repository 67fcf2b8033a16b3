"""What every chart is drawn with.

A `chart` is a grid of `panel`s, and a panel is a list of `marks`: plain data that draws nothing. Three files
read that one description: `svg` for the page and the PDF, `zoomable` for Plotly, and `figure` for matplotlib.
"""
