"""Grouping like vehicles, so that a model's size does not grow with the fleet's."""

import warnings

import numpy as np
from scipy import sparse
from scipy.cluster.vq import kmeans2, vq

from evgym.arrays import Floats

_FITTED_ON = 4000


def membership(features: Floats, cohorts: int) -> sparse.csr_array:
    """[vehicle, cohort] of ones, for at most `cohorts` groups by k-means on `features[vehicle]`.

    While there are no more distinct vehicles than cohorts, only identical ones merge, which is exact.
    """
    distinct, labels = np.unique(features, axis=0, return_inverse=True)
    if len(distinct) > cohorts:
        sample = distinct[:: max(len(distinct) // max(_FITTED_ON, 4 * cohorts), 1)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")
            centres, _ = kmeans2(sample, cohorts, minit="++", rng=np.random.default_rng(0))
        labels = np.unique(vq(features, centres)[0], return_inverse=True)[1]
    count = len(features)
    shape = count, labels.max(initial=-1) + 1
    return sparse.csr_array((np.ones(count), (np.arange(count), labels.ravel())), shape=shape)
