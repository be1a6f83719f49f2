"""The network of the piano and ensemble priors."""
