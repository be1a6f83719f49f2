"""The objectives that the trainer can minimise."""
