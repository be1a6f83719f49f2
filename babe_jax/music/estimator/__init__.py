"""The learnt estimate of a recording's damage, which every method uses."""
