"""Restore a whole recording, stage by stage."""
