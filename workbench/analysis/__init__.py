"""What can be said of a plant or a loop without simulating it."""
