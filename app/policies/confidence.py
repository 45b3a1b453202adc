"""A lower bound on a mean that holds at all times at once.

This is the confidence sequence of Waudby-Smith, Wu, Ramdas, Karampatziakis and Mineiro,
"Anytime-valid off-policy inference for contextual bandits". It needs X ≥ 0 and guesses in [0, 1]
that were made before each X was seen; X may have no upper limit, and its mean may drift. With
V = Σ(X − guess)² and s = ΣX − t·m, the wealth of a gambler who bets against the mean m is

    exp(s + V) · γ(V + 1, s + V + 1) / (s + V + 1)^(V + 1) / γ(1, 1)

where γ is the lower incomplete gamma function. If m is true this ever reaches 1/α with probability
at most α, so every m at which it has is ruled out.
"""

import math

LARGE = 200.0
"""From this V on, the gamma function's asymptotic form is right to about six decimals."""


def lower_bound(count: float, total: float, variation: float, alpha: float) -> float:
    """From t, ΣX and V."""
    goal = -math.log(alpha)
    surplus = math.sqrt(2.0 * (variation + 1.0) * goal) + goal
    for _ in range(50):  # Newton's method, from one side: the log of the wealth is convex in s
        here, step = _log_wealth(surplus, variation), 1e-6 * surplus
        move = (here - goal) * step / (_log_wealth(surplus + step, variation) - here)
        surplus -= move
        if abs(move) < step:
            break
    return max(total - surplus, 0.0) / count


def _log_wealth(surplus: float, variation: float) -> float:
    shape = variation + 1.0
    if variation < LARGE:
        term = series = 1.0 / shape
        index = shape
        while term > 1e-16 * series:
            index += 1.0
            term *= (surplus + shape) / index
            series += term
        log_series = math.log(series)
    else:  # Stirling's series, and Wilson and Hilferty's cube root for the incomplete part
        ratio = surplus / shape
        growth = math.log1p(ratio)
        excess = ratio - growth if ratio > 1e-4 else ratio * ratio * (0.5 - ratio / 3.0)
        score = 3.0 * math.sqrt(shape) * (math.expm1(growth / 3.0) + 1.0 / (9.0 * shape))
        log_series = (
            shape * excess
            + math.log(2.0 * math.pi / shape) / 2.0
            + 1.0 / (12.0 * shape)
            + math.log1p(-math.erfc(score / math.sqrt(2.0)) / 2.0)
        )
    return log_series - math.log(math.e - 1.0)
