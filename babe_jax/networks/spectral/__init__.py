"""The networks of the music prior and of the damage estimator: matmuls on one spectrogram."""
