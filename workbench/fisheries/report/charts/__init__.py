"""The plots of a stock."""
