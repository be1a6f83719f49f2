"""Read the authors' PyTorch checkpoints without PyTorch."""
