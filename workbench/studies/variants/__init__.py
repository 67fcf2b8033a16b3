"""One design on many plants: each controller is designed once, and then judged on every variant."""
