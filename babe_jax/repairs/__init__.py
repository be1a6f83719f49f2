"""Repairs of the waveform, which come before any network. Each file's `repair` is a `segments.Repairer`."""
