"""Write the vectors that `babe doctor` compares with. Do so only when the parity tests pass.

JAX_PLATFORMS=cpu python -m experiments.accelerators.doctor_vectors
"""

import safetensors.numpy

from babe_jax.commands import self_check

if __name__ == "__main__":
    self_check.VECTORS.write_bytes(safetensors.numpy.save(self_check.network_vectors("float32"), {"version": "1"}))
