"""Fixtures."""

import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.fixture(params=[1, None], ids=["one-thread", "all-cores"])
def workers(request):
    return request.param


@pytest.fixture(params=["kd", "bdl", "zd"])
def kind(request):
    return request.param
