import numpy as np
import pytest

from app.policies import blocks, layout, level, refit, regression
from app.policies.basis import CONSTANT, LINE, Selection


def test_the_two_levels_give_the_exact_joint_posterior():
    """Against one regression on Θ and every action's δ at once."""
    rng, width, count = np.random.default_rng(0), 3, 4
    context, of_actions = (
        Selection(np.array([CONSTANT] + [LINE] * (size - 1)), np.ones(size), np.full(size, -1))
        for size in (width, 2)
    )
    plan = layout.plan(layout.blank(), context, of_actions, count)
    blank, pairs = refit.started(plan, logistic=False, unit=1.0), plan.layout.pairs
    fit = regression.stack(blank, "0123", to_learn=True)
    features = np.column_stack([np.ones(count), rng.normal(size=count)])

    def joint(action, row):
        return np.concatenate([np.kron(row, features[action]), np.kron(np.eye(count)[action], row)])

    rows, targets = [], []
    for action in rng.integers(count - 1, size=30):  # the last is never tried
        row, target = np.append(1.0, rng.normal(size=width - 1)), rng.uniform(-1.0, 1.0)
        regression.learn(fit, action, pairs, row, features[action], target, False, 1.0, 1.0)
        fit = fit._replace(level=level.blank())  # which has a filter of its own
        rows.append(joint(action, row))
        targets.append(target)

    priors = blank.shared.view(blocks.shared_type(plan.layout))["covariance"][0].diagonal()
    design = np.array(rows)
    ridge = np.diag(np.concatenate([1.0 / priors, np.tile(blank.ridge, count)]))
    covariance = np.linalg.inv(design.T @ design + ridge)
    asked = np.array([1.0, 0.4, -1.2])
    queries = np.array([joint(action, asked) for action in range(count)])
    for row in (fit.shared, *fit.rows):
        row[-1] = 1.0  # the noise, in whose units the covariance is
    (means, own), (left, right) = regression.predict(fit, 0, pairs, asked, features, 0.0)
    assert means == pytest.approx(queries @ covariance @ design.T @ targets)
    assert np.diag(own) + left @ right.T == pytest.approx(queries @ covariance @ queries.T)
