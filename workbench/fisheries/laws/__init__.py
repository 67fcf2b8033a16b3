"""Control laws that only a fishery has, one to a file."""
