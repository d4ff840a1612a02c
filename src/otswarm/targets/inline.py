"""Targets written in the scenario itself: Gaussian mixtures and short lists of points."""

import numpy as np

from otswarm.arrays import Floats
from otswarm.targets.request import Request
from otswarm.targets.sampling import choose, sample_density
from otswarm.targets.target import Draft, check_points


def read_gaussians(request: Request) -> Draft:
    from scipy.special import ndtri

    request.allow("gaussians")
    gaussians = request.spec.gaussians or []
    means = np.array([gaussian.mean for gaussian in gaussians])
    factors = np.array([gaussian.factor() for gaussian in gaussians])
    weights = np.array([gaussian.weight for gaussian in gaussians])
    check_points(means, weights, request.source, "item {}".format)

    def transform(unit: Floats) -> Floats:
        index, unit[:, 0] = choose(weights, unit[:, 0])
        return means[index] + np.einsum("nij,nj->ni", factors[index], ndtri(unit))

    draft = Draft(sample_density(transform, means.shape[1], request.samples, request.seed))
    shares = weights / weights.max()
    if faint := np.count_nonzero(shares * request.samples < shares.sum() * (1 - 1e-9)):
        draft.notes.append(f"{faint} of the Gaussians weigh less than one sample and may get none")
    return draft


def read_points(request: Request) -> Draft:
    request.allow("points", "weights", "units")
    points = np.array(request.spec.points, float) * request.metres_a_unit
    weights = None if request.spec.weights is None else np.array(request.spec.weights)
    check_points(points, weights, request.source, "item {}".format)
    return Draft(points, weights)
