import numpy as np

from app.policies import Outcome


def run(policy, rounds, reward, *, state=None, context=None, actions=None, seed=0):
    """Plays some rounds. Gives the state, and each round's context and action."""
    rng, played = np.random.default_rng(seed), []
    state = state or policy.init()
    for _ in range(rounds):
        features = context(rng) if context else {}
        made = policy.decide(state, features, actions(rng) if actions else None, rng.random())
        earned = reward(rng, features, made.action)
        state = policy.learn(state, [Outcome(features, made.action, earned, record=made.record)])
        played.append((features, made.action))
    return state, played


def clicks(rates):
    return lambda rng, features, action: float(rng.random() < rates[action])


def share(played, action):
    return sum(taken == action for _, taken in played) / len(played)


def chances(policy, state, features=None, actions=None):
    ranking = policy.decide(state, features or {}, actions, 0.5).ranking
    return {entry.action: entry.probability for entry in ranking}


def same(policy, first, second):
    (names, arrays), (other_names, others) = policy.dump(first), policy.dump(second)
    equal = arrays.keys() == others.keys() and all(
        np.array_equal(arrays[k], others[k]) for k in arrays
    )
    return equal and names == other_names
