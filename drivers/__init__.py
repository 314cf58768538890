"""The outside world, turned into the retrieval's types."""
