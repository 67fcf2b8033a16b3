"""The search for a certificate of `as-run`: first a `core`, and then the boxes of `starts` that reach it."""
