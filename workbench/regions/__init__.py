"""Regions of attraction. A method is a function `Request -> Region`, in a file of its own name."""
