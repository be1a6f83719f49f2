"""The fast sampler for any EDM prior, and the compact network of the `piano` and `ensemble` priors."""
