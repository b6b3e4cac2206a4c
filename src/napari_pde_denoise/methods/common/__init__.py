"""What several methods share: base classes, and passes that they put together."""
