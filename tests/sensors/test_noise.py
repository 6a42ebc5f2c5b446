import numpy as np
import pytest
import scipy.special
import scipy.stats as st
from scipy.integrate import trapezoid

import posebound as pb
from posebound.sensors.noise.gamma import trigamma

G = 2.0
MODELS = [
    (pb.Normal(0.3), st.norm(G, 0.3)),
    (pb.NormalPathloss(2.5, 0.2), st.norm(G, np.sqrt(0.2 * G**2.5))),
    (pb.VonMises(concentration=3), st.vonmises(3, G)),
    (pb.VonMises(sigma=0.02), st.vonmises(2500, G)),
    (pb.Gamma(shape=9, scale=0.05), st.gamma(9, G, 0.05)),
    (pb.Gamma(sigma=1.0), st.gamma(4, 0, 0.5)),
    (pb.Gamma(sigma=0.01), st.gamma(4e4, 0, 5e-5)),
    (pb.Nakagami(4, 0.2), st.nakagami(4, G, np.sqrt(0.2))),
    (pb.Nakagami(1.5), st.nakagami(1.5, 0, G)),
    (pb.Laplace(0.2), st.laplace(G, 0.2)),
    (pb.StudentT(0.2, 3), st.t(3, G, 0.2)),
    (pb.Mixture([(0.8, 0, 0.1), (0.2, 0.5, 0.4)]), None),
    (pb.Additive(st.gumbel_r(scale=0.1)), st.gumbel_r(G, 0.1)),
]
each_model = pytest.mark.parametrize(("model", "law"), MODELS, ids=lambda value: type(value).__name__)


def score(model, readings, step=1e-6):
    return (model.log_density(readings, G + step) - model.log_density(readings, G - step)) / (2 * step)


def drawn(model, count):
    return model.sample(np.full(count, G), np.random.default_rng(1))


@each_model
def test_information_is_the_variance_of_the_score(model, law):
    scores = score(model, drawn(model, 300_000))
    assert abs(scores.mean()) < 4 * scores.std() / np.sqrt(len(scores))
    assert np.mean(scores**2) == pytest.approx(
        model.information(G), abs=4 * np.std(scores**2) / np.sqrt(len(scores)), rel=1e-4
    )


@each_model
def test_density_matches_scipy(model, law):
    readings = drawn(model, 50)
    expected = (
        law.pdf(readings)
        if law
        else 0.8 * st.norm.pdf(readings, G, 0.1) + 0.2 * st.norm.pdf(readings, G + 0.5, 0.4)
    )
    np.testing.assert_allclose(np.exp(model.log_density(readings, G)), expected, rtol=1e-8)


@each_model
def test_the_estimators_slope_is_the_score(model, law):
    readings = drawn(model, 50)
    readings = readings[np.abs(readings - G) > 0.011] if isinstance(model, pb.Laplace) else readings
    formulas, values = getattr(model, "_formulas", None), np.full(len(readings), G)
    _, slope, curvature = (
        formulas.misfit(readings, values, formulas.parameters)
        if formulas
        else model._misfit(readings, values)
    )
    np.testing.assert_allclose(-slope, score(model, readings), rtol=1e-5, atol=1e-5)
    assert (curvature > 0).all()


@each_model
def test_scaling_scales_the_errors(model, law):
    small, smaller = model.scaled(0.01), model.scaled(0.005)
    assert smaller.information(G) == pytest.approx(4 * small.information(G), rel=1e-3)


def test_von_mises_corrects_the_paper():
    assert pb.VonMises(concentration=100).information(0) == pytest.approx(99.499, abs=1e-3)
    assert pb.VonMises(concentration=100, as_published=True).information(0) == 5000
    assert pb.VonMises(sigma=1e-7).information(0) == pytest.approx(1e14)


def test_mixture_information_with_very_different_widths():
    model = pb.Mixture([(0.9, 0, 0.001), (0.1, 1, 5)])
    grid = np.unique(np.r_[np.linspace(-0.02, 0.02, 40_001), np.linspace(-50, 50, 40_001)]) + G
    expected = trapezoid(score(model, grid, 1e-8) ** 2 * np.exp(model.log_density(grid, G)), grid)
    assert model.information(G) == pytest.approx(expected, rel=1e-6)


def test_trigamma():
    k = np.logspace(-3, 12, 60)
    np.testing.assert_allclose(trigamma(k), scipy.special.polygamma(1, k), rtol=1e-12)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (st.norm(5, 1e-4), 1e8),
        (st.laplace(0, 2), 0.25),
        (st.cauchy(), 0.5),
        (st.logistic(), 1 / 3),
        (st.gamma(2.1), 10),
        (st.gamma(2.5, loc=4), 2),
        (st.beta(3, 3), 40),
        (st.lognorm(1), 2 * np.e**2),
    ],
)
def test_quadrature_matches_closed_forms(law, expected):
    assert pb.Additive(law).information(0) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "law",
    [
        st.uniform(),
        st.expon(),
        st.gamma(2),
        st.rayleigh(),
        st.triang(0.3),
        st.truncnorm(-3, 3),
        st.dgamma(1.5),
    ],
)
def test_infinite_information_is_refused(law):
    with pytest.raises(pb.PoseboundError, match="not finite"):
        pb.Additive(law)


@pytest.mark.parametrize("law", [st.poisson(3), st.norm, 0.1, st.norm(scale=-1)])
def test_other_things_are_refused(law):
    with pytest.raises(pb.PoseboundError):
        pb.Additive(law)
