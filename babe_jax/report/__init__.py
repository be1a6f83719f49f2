"""The report of a restoration: JSON, a page and pictures."""
