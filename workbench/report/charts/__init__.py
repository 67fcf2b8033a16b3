"""The plots of a report, one subject to a file."""
