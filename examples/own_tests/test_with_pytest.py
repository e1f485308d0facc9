"""Your own checks of a build, on its generated C and Verilog. BUILD names its folder."""

import os

import numpy as np
import pytest
from noiseshaper import flow

BUILD = os.environ.get("BUILD", "out/dac")


@pytest.mark.parametrize("name", ["c", "verilog"])
def test_a_constant_comes_out_as_the_mean_of_the_levels(name: str) -> None:
    with flow.Engine(BUILD, name) as core:
        codes = core.run(core.to_words(np.full(20_000, 0.25)))
        assert core.to_values(codes).mean() == pytest.approx(0.25, abs=1e-3)
        assert core.overloads == 0
