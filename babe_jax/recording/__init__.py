"""What the repairs and the methods share in working on a whole recording: options, findings, blocks and devices."""
