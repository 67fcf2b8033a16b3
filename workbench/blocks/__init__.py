"""The kinds of block, one to a file. Each writes its equations with a `BlockBuilder`."""
