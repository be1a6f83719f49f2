"""Work out what was added to some samples of a frame, from the others and the music's spectrum."""

import numpy as np
from scipy import fft, linalg


def likeliest_error(
    spectrum: np.ndarray, power: np.ndarray, places: np.ndarray, variance: np.ndarray | float = np.inf
) -> np.ndarray:
    """The posterior mean of an error at `places`, in the frame whose rFFT is `spectrum`.

    The music is Gaussian, with `power` in each bin (white noise has its variance there), and the error is white, with
    `variance` at each place. Where that is infinite, the sample's own value plays no part.
    """
    power = power + 1e-10 * power.max() + 1e-30
    kernel, gradient = fft.irfft([1 / power, spectrum / power])
    precision = kernel[places[:, None] - places]
    precision.flat[:: len(places) + 1] += 1 / variance
    _, error, failed = linalg.lapack.dposv(precision.T, gradient[places], lower=True, overwrite_a=True)
    return np.zeros(len(places)) if failed else error
