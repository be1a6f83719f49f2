"""The stages of a restoration, one in each file."""
