"""Numbers at the ends of the range: finite replies or a refusal, and a stream that goes on."""

import contextlib

import numpy as np
import pytest

from app.learners import Ball, Box, Feedback, Refused, Simplex, build
from benchmarks.regret.players import StreamPlayer, variants
from benchmarks.regret.sweep import trial
from tests.learners.support import assert_sound, every_entry, feed, flatten, refusal, unflatten

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_learner = pytest.mark.parametrize("label", dict(variants()))

MAGNITUDES = [0.0, 5e-324, 1e-170, 1e-100, 1e-30, 1e-3, 1.0, 1.0, 1.0, 1e3, 1e30, 1e100]


def player_for(label, dimension=2, **settings):
    arguments = dict(variants())[label]
    dimension = 1 if arguments["learner"] == "regularized" else dimension
    return StreamPlayer(build(dimension, **arguments, **settings))


def extreme(rng, size):
    return rng.choice(MAGNITUDES, size) * rng.choice([-1.0, 1.0], size)


def extreme_stream(entry, rng):
    """A stream with settings drawn from the ends of the range, redrawn until they are accepted."""
    while True:
        dimension = entry.fit(int(rng.choice([1, 2, 3])))
        epsilon, gamma, h1, radius = rng.choice(MAGNITUDES[3:], 4)
        lower, upper = np.sort(extreme(rng, (2, dimension)), axis=0)
        domain = {Box: Box(lower, upper), Ball: Ball(radius), Simplex: Simplex()}.get(entry.domain)
        start = extreme(rng, dimension)
        with contextlib.suppress(Refused):
            return entry.build(
                dimension,
                epsilon=epsilon,
                gamma=gamma,
                h1=h1,
                p=rng.choice([0.0, 5e-324, 0.5 - 1e-16, 0.5]),
                q=rng.choice([5e-324, 1e-3, 0.5, 1.0, 1.0, 50.0, 1e100]),
                start=None if rng.random() < 0.5 else domain.project(start) if domain else start,
                domain=domain,
            )


def extreme_run(entry, seed):
    rng = np.random.default_rng(seed)
    player = StreamPlayer(extreme_stream(entry, rng))
    stream = player.stream
    for _ in range(18 if entry.label == "guarded" else 6):  # its tracker starts late
        gradient = extreme(rng, stream.dimension)
        for _ in range(rng.choice([1, 1, 2, 8])):
            try:
                player.learn(gradient, rng.choice([0.0, 1e-300, 1.0]))
            except Refused as refused:
                assert refused.code == "overflow"
        stream.check(player.state)
        assert_sound(stream, player.state)
        far = extreme(rng, stream.dimension)
        certificate = stream.certificate(
            player.state, stream.domain.project(far) if stream.domain else far
        )
        assert np.isfinite(certificate.regret) and not np.isnan(certificate.bound)
    player.learn(np.zeros(stream.dimension))


def edited_run(entry, seed, edits):
    """Edit a state at random. Returns how many of the edited states passed `check`."""
    rng = np.random.default_rng(seed)
    *_, (stream, state) = trial(entry, seed, 40 if entry.label == "guarded" else 8)
    player, passed = StreamPlayer(stream), 0
    for _ in range(edits):
        numbers = flatten(state)
        places = rng.integers(len(numbers), size=rng.choice([1, 1, 2, 3]))
        numbers[places] = extreme(rng, len(places)) * rng.choice([1.0, 1.0, 1e30, 1e140, 1.7e208])
        player.state = unflatten(state, numbers)
        try:
            stream.check(player.state)
        except Refused:
            continue
        passed += 1
        assert_sound(stream, player.state)
        for gradient in (np.ones(stream.dimension), extreme(rng, stream.dimension)):
            with contextlib.suppress(Refused):
                player.learn(gradient, 1.0)
            assert_sound(stream, player.state)
    return passed


@every_entry
def test_extreme_settings_and_gradients(entry):
    for seed in range(4 if entry.solves_programmes else 20):
        extreme_run(entry, seed)


@every_entry
def test_an_edited_state_is_refused_or_harmless(entry):
    assert 0 < sum(edited_run(entry, seed, 25) for seed in range(3)) < 75


@every_learner
@pytest.mark.parametrize("number", [1e200, 1.7e308, np.inf, -np.inf, np.nan])
def test_a_gradient_out_of_range_is_refused(label, number):
    stream = player_for(label).stream
    feedback = Feedback(np.array([number, 1.0][: stream.dimension]))
    assert refusal(stream.update, stream.init(), feedback) == ("out_of_range", "gradient")


@every_learner
def test_ordinary_gradients_follow_the_largest(label):
    player = player_for(label)
    size = player.stream.dimension
    for gradient in [[1e100, 1.0]] * 2 + [[1.0, -1.0]] * 20:
        player.learn(np.array(gradient[:size]))
    assert player.state.rounds == 22
    assert_sound(player.stream, player.state)


@every_learner
@pytest.mark.parametrize("first", [0.0, 1e-170, 5e-324])
def test_a_tiny_first_gradient_does_no_harm(label, first):
    stream = player_for(label).stream
    ordinary = [[1.0, 0.0][: stream.dimension]] * 60
    behind, ahead = (feed(stream, ordinary[:1] * rounds).iterate[0] for rounds in (58, 62))
    after_tiny = feed(stream, [[first, 0.0][: stream.dimension], *ordinary]).iterate
    assert ahead < after_tiny[0] < behind < 0


@every_learner
def test_one_gradient_for_ever(label):
    """100,000 rounds, or until the first refusal, after which every repeat is the same call."""
    stream = player_for(label, 1).stream
    state, push = stream.init(), Feedback(np.array([-1.0]))
    rounds = 1_000 if label == "regularized (full_matrix)" else 100_000  # its rounds are dear
    try:
        for _ in range(rounds):
            state = stream.update(state, push)
    except Refused as refused:
        assert refused.code == "overflow"
    assert state.iterate[0] > 10
    assert feed(stream, [[1.0]] * 10, state).iterate[0] < state.iterate[0]
    stream.check(state)
    assert_sound(stream, state)


@pytest.mark.parametrize("scale", [5e-324, 1e-170, 1.0, 1e100])
def test_the_norm_of_a_long_gradient(scale):
    stream = build(10_000)
    summary = stream.summary(feed(stream, [np.full(10_000, scale)]))
    assert summary.gradient_norm == pytest.approx(100 * scale, rel=1e-12, abs=0)
