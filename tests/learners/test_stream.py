"""Settings, promises, domains and the summary, as a caller meets them."""

import doctest
import pickle
from pathlib import Path

import numpy as np
import pytest

import app.learners
from app.learners import Ball, Box, Convex, Feedback, Refused, Simplex, build
from tests.learners.support import feed, refusal

ONE = np.array([1.0])


@pytest.mark.parametrize(
    ("field", "settings"),
    [
        ("dimension", {"dimension": 0}),
        ("dimension", {"dimension": 65, "learner": "full_matrix"}),
        ("dimension", {"learner": "regularized"}),
        ("learner", {"learner": "adam"}),
        ("method", {"method": "epigraph"}),
        ("method", {"dimension": 1, "learner": "regularized", "method": "barrier"}),
        ("epsilon", {"epsilon": 0.0}),
        ("epsilon", {"epsilon": 1e100, "q": 5.0}),
        ("gamma", {"gamma": np.nan}),
        ("h1", {"h1": 5e-324}),
        ("p", {"p": 0.6}),
        ("q", {"q": 0.0}),
        ("psi", {"psi": Convex(np.cosh, np.sinh)}),
        ("gradient_limit", {"gradient_limit": -1.0}),
        ("start", {"start": [1.0]}),
        ("start", {"start": [1.0, np.inf]}),
        ("start", {"start": [1.0, 1.0], "domain": Ball(1.0)}),
        ("domain.upper", {"domain": Box(0.0, [1.0, 2.0, 3.0])}),
    ],
)
def test_impossible_settings_are_refused(field, settings):
    assert refusal(build, **{"dimension": 2} | settings) == ("invalid_configuration", field)


def test_impossible_domains_are_refused():
    assert refusal(Box, [0.0, 2.0], 1.0)[1] == "domain.lower"
    assert refusal(Box, [0.0], [1.0, 2.0])[1] == "domain.upper"
    assert refusal(Box, None, np.nan)[1] == "domain.upper"
    assert refusal(Ball, 0.0)[1] == "domain.radius"


@pytest.mark.parametrize(
    ("settings", "feedback", "code"),
    [
        ({}, Feedback(np.ones(2)), "dimension_mismatch"),
        ({"gradient_limit": 0.5}, Feedback(ONE), "gradient_limit"),
        ({}, Feedback(ONE, next_hint=2.0), "unexpected_next_hint"),
        ({"learner": "hinted"}, Feedback(ONE, penalty=0.0), "unexpected_penalty"),
        ({"learner": "hinted"}, Feedback(2 * ONE, next_hint=2.0), "hint_exceeded"),
        ({"learner": "hinted"}, Feedback(ONE, next_hint=0.5), "hint_decreased"),
        ({"learner": "hinted"}, Feedback(ONE, next_hint=np.nan), "out_of_range"),
        ({"learner": "regularized"}, Feedback(ONE, penalty=1.5), "penalty_out_of_range"),
        ({"learner": "regularized"}, Feedback(ONE, penalty=-0.1), "penalty_out_of_range"),
        ({"learner": "regularized"}, Feedback(ONE / 2, penalty=0.5), "penalty_condition"),
    ],
)
def test_bad_feedback_is_refused_by_name(settings, feedback, code):
    stream = build(1, **settings)
    assert refusal(stream.update, stream.init(), feedback)[0] == code


def test_a_raised_hint_admits_a_larger_gradient():
    stream = build(1, "hinted")
    state = feed(stream, [[5.0]], stream.update(stream.init(), Feedback(ONE, next_hint=5.0)))
    assert stream.summary(state).hint == 5.0


def test_normalised_gradients_keep_a_limit_of_one():
    gradients = np.random.default_rng(0).normal(size=(200, 7))
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True)
    assert feed(build(7, "hinted", gradient_limit=1.0), gradients).rounds == 200


def test_the_full_matrix_method_takes_a_penalty_in_any_round():
    stream = build(1, "regularized", method="full_matrix")
    assert stream.update(stream.init(), Feedback(ONE / 2, penalty=0.5)).penalty_sum == 0.5


def test_a_comparator_must_be_in_the_domain():
    stream = build(3, domain=Simplex())
    assert refusal(stream.certificate, stream.init(), np.ones(3))[0] == "outside_domain"
    assert refusal(stream.certificate, stream.init(), np.ones(2))[0] == "dimension_mismatch"
    assert stream.certificate(stream.init(), np.array([0.1, 0.2, 0.7])).regret == 0


def test_start_shifts_everything():
    gradients, start = np.random.default_rng(1).normal(1, 1, (100, 2)), np.array([5.0, -7.0])
    plain, shifted = build(2), build(2, start=start)
    at_origin, at_start = feed(plain, gradients), feed(shifted, gradients)
    np.testing.assert_allclose(at_start.iterate, at_origin.iterate + start)
    expected = plain.certificate(at_origin, np.ones(2))
    assert shifted.certificate(at_start, start + 1) == pytest.approx(expected)


def test_the_first_iterate_is_the_nearest_point_to_the_origin():
    assert build(2, domain=Box([3.0, None], None)).init().iterate.tolist() == [3.0, 0.0]
    assert build(4, domain=Simplex()).init().iterate.tolist() == [0.25] * 4


def test_a_domain_lets_go_when_the_gradients_turn():
    stream = build(2, domain=Box(-1.0, 1.0))
    state = feed(stream, [[-1.0, 0.0]] * 1000 + [[1.0, 0.0]] * 2000)
    assert round(stream.certificate(state, np.array([-1.0, 0.0])).regret) == -1836


def test_a_loss_common_to_all_weights_changes_nothing():
    gradients = np.random.default_rng(2).integers(0, 4, (200, 3)) + np.array([0, 1, 1])
    stream = build(3, "guarded", domain=Simplex())
    weights = feed(stream, gradients).iterate
    assert weights[0] > 0.9
    assert feed(stream, gradients + 1e6).iterate.tolist() == weights.tolist()


def test_the_typical_norm_ignores_an_outlier():
    stream = build(1)
    summary = stream.summary(feed(stream, [[2.0]] * 20 + [[1e9], [0.0], [3.0]]))
    assert (summary.gradient_norm, summary.max_gradient_norm) == (3.0, 1e9)
    assert summary.typical_gradient_norm == 2.0


@pytest.mark.parametrize(
    ("settings", "answer", "noise", "crawling"),
    [
        ({}, 1e4, 0.0, True),
        ({}, 1e4, 1e4, True),
        ({"domain": Box(0.0, None)}, 1e4, 0.0, True),
        ({}, 0.5, 0.0, False),
        ({}, 0.5, 0.5, False),
        ({"learner": "guarded"}, 1e4, 1e3, False),
        ({"domain": Box(-1.0, 0.3)}, 1e4, 0.0, False),
        ({"domain": Ball(0.5)}, 1e4, 1e4, False),
        ({"domain": Simplex()}, np.array([1e4, 0.0, 0.0]), 1.0, False),
    ],
)
def test_outward_pull_tells_crawling_from_settled(settings, answer, noise, crawling):
    stream = build(3, **settings)
    state = stream.init()
    for target in np.random.default_rng(3).normal(answer, noise, (1500, 3)):
        state = stream.update(state, Feedback(np.clip(state.iterate - target, -1, 1)))
    assert (stream.summary(state).outward_pull > 0.5) == crawling


def test_check_names_what_is_wrong():
    stream = build(2, "full_matrix", domain=Ball(1.0))
    state = feed(stream, [[1.0, 0.5]] * 5)

    def with_ftrl(**fields):
        ftrl = state.learner.ftrl._replace(**fields)
        return state._replace(learner=state.learner._replace(ftrl=ftrl))

    for field, edited in [
        ("rounds", state._replace(rounds=2.5)),
        ("iterate", state._replace(iterate=np.array([2.0, 0.0]))),
        ("iterate", state._replace(iterate=np.array([0.5, 0.0]))),
        ("hint", with_ftrl(hint=0.5)),
        ("outer_products", with_ftrl(outer_products=np.array([[1.0, 2.0], [2.0, 1.0]]))),
    ]:
        assert refusal(stream.check, edited) == ("invalid_state", field)


def test_a_refusal_can_cross_a_process_boundary():
    copy = pickle.loads(pickle.dumps(Refused("overflow", "gradient", "too large")))
    assert (copy.code, copy.field, str(copy)) == ("overflow", "gradient", "too large")


def test_the_documented_examples_run():
    manual = Path(__file__).parents[2] / "docs" / "learners.md"
    for result in (doctest.testmod(app.learners), doctest.testfile(manual, module_relative=False)):
        assert result.attempted and not result.failed
