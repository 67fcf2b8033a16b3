"""The stock models, one to a file."""
