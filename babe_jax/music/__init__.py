"""The default method: a prior for noise of any colour, told by a learnt estimator what the recording has lost.

estimator/      reads the filter, the colour and the noise of a recording
network.py      the prior, with layers.py and harmonics.py as its parts
sampler.py      removes the noise and generates what is missing, in one step by default
method.py       the same for the blocks of a whole recording
loss.py         the prior's training, on the noise of noise_colours.py
simulator/      the damage on which the estimator trains
"""
