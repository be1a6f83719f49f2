"""From a corpus to batches of examples."""
