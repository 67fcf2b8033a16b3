"""What every part uses, and that knows nothing of control: errors, validation, the cache, size limits."""
