"""Whole recordings. `pipeline.restore_tape` calls the other files in their order: repair, estimate, extend, finish."""
