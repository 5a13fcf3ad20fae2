"""The reference executor, which runs any Python."""
