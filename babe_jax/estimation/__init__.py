"""What happened to a recording: its filter and its noise."""
