"""BABE as published (Moliner et al., 2024). The files follow the paper, whose equation numbers they cite.

    edm.py          the denoiser, its loss and the noise schedule (Eqs. 3, 4 and 18)
    solvers.py      Heun's solver of the probability flow (Eq. 2)
    guidance.py     reconstruction guidance (Eqs. 5 to 9)
    fit.py          the fit of the lowpass (Eqs. 12 and 14 to 17), whose curve is in dsp/lowpass.py
    sampler.py      Algorithm 1
    unet/           the CQT U-Net
    method.py       long recordings, block by block
    gramophone.py   the denoiser that the paper runs on historical recordings first, and gramophone_method.py
                    the same for long recordings

Two files go beyond the paper: degradation.py fits other damage than a lowpass, and equalizer.py is BABE-2's equaliser.
"""
