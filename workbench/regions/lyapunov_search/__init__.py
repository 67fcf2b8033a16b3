"""Reshapes V so that its level set grows. What comes of it still has to be proved and checked."""
