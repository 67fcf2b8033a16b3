"""Management by catch: the yearly cycle from an assessment to what the fleet takes.

    assessment -> [forecast] -> rule -> catch -> [limit on change] -> delay -> [banking] -> fleet

The quota, and not the effort, is what is held and delayed. Of several fleets, each has its own.
"""
