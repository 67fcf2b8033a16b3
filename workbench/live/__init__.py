"""`workbench serve`: a local page on which settings are tuned by hand. Start at `server.py`."""
