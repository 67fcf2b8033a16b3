"""Running a loop: once through python-control, or many times compiled. Both are judged by the same rules."""
