"""EDM, the solvers, guidance and degradations."""
