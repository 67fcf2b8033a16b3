"""A plan is its held inputs, and the states follow from them by prediction."""
