"""What goes wrong with policies, in plain words."""

from collections.abc import Iterator

from app.policies import RewardMetrics, Verdict
from app.service.policies.schemas import PolicyConfig
from app.service.policies.stored import StoredPolicy
from app.service.views import Note

_ENOUGH_DECISIONS = 100
_TROUBLING_SHARE = 0.1
_MANY_TRIALS = 3000  # with more, a lift that is still in doubt is a small one

Trouble = tuple[str, str, str]


def policy_notes(
    config: PolicyConfig, metrics: RewardMetrics, state: StoredPolicy, verdict: Verdict
) -> list[Note]:
    troubles = [*_of_arrival(config, state), *_of_rewards(metrics, state)]
    troubles += _of_evaluation(config, metrics, verdict)
    return [{"code": code, "message": text, "advice": advice} for code, text, advice in troubles]


def _of_arrival(config: PolicyConfig, state: StoredPolicy) -> Iterator[Trouble]:
    rewards, traffic = state.rewards, state.traffic
    ended = rewards.joined + rewards.defaulted + rewards.dropped
    if traffic.inactive >= _ENOUGH_DECISIONS and not traffic.places:
        yield (
            "never_activated",
            f"{traffic.inactive:,.0f} deferred decisions have ended, and none was activated.",
            "Call `activate` when a decision is acted on, or stop sending `deferred`.",
        )
    if traffic.places >= _ENOUGH_DECISIONS and not rewards.joined:
        yield (
            "no_rewards",
            f"No reward has come for any of {traffic.places:,.0f} decisions.",
            "Send `feedback` with the `id` that `predict` returned, within `reward_wait_seconds`.",
        )
    elif rewards.recently_dropped > max(_TROUBLING_SHARE, 2.0 * traffic.recently_crowded_out):
        yield (
            "rewards_expiring",
            f"Rewards are expiring: {rewards.recently_dropped:.0%} of recent decisions got none "
            f"in time, and {rewards.dropped:,.0f} have been dropped in all.",
            "If no reward means that nothing happened, PATCH `default_reward`: until then the "
            "policy sees only the successes. Otherwise raise `reward_wait_seconds`.",
        )
    if rewards.held >= _ENOUGH_DECISIONS > ended - rewards.held:
        yield (
            "rewards_held",
            f"{rewards.held:,.0f} rewards are not learned yet. With `default_reward` or `sum`, "
            "each waits until every decision up to its own has ended.",
            "They will be learned within `reward_wait_seconds`. A shorter wait learns sooner.",
        )
    if traffic.recently_late > _TROUBLING_SHARE:
        yield (
            "rewards_late",
            f"{traffic.recently_late:.0%} of recent rewards came after their wait and were not "
            "learned. An action whose rewards are slow looks worse for it.",
            "PATCH a `reward_wait_seconds` that covers the slowest rewards.",
        )
    room = "PATCH a larger `max_pending`, which also allows a kilobyte for each decision."
    since = traffic.made - traffic.latest_unfollowed
    if traffic.unfollowed and since < max(config.max_pending, _ENOUGH_DECISIONS):
        yield (
            "decisions_not_followed",
            f"{traffic.unfollowed:,.0f} of {traffic.made:,.0f} decisions had no room to wait, so "
            "their rewards are not learned. The figures are true of the others.",
            room,
        )
    elif traffic.recently_crowded_out > _TROUBLING_SHARE or (
        traffic.cut_short > _TROUBLING_SHARE * (ended + traffic.inactive)
    ):
        yield (
            "waits_cut_short",
            f"{traffic.cut_short:,.0f} waits were ended early for want of room, and "
            f"{traffic.recently_crowded_out:.0%} of recent rewards were lost for it.",
            room,
        )


def _of_rewards(metrics: RewardMetrics, state: StoredPolicy) -> Iterator[Trouble]:
    if (extent := state.policy.extent).is_strange:
        yield (
            "rewards_unusual",
            f"Since round {extent.since:,}, {extent.strays:,} rewards have been unlike any before: "
            f"from {extent.lowest_stray:g} to {extent.highest_stray:g}, where the others are from "
            f"{extent.lowest:g} to {extent.highest:g}.",
            "Check the sign and the unit of what you send. A `reward_range` refuses such rewards.",
        )
    if metrics.count >= _ENOUGH_DECISIONS and not metrics.varied:
        yield (
            "rewards_never_vary",
            f"All {metrics.count:,} rewards have been {metrics.mean_reward:g}, so no action can "
            "be told from another.",
            "Report failures too, or PATCH a `default_reward` to stand for them.",
        )


def _of_evaluation(
    config: PolicyConfig, metrics: RewardMetrics, verdict: Verdict
) -> Iterator[Trouble]:
    unweighed = metrics.without_probability + metrics.without_actions
    if metrics.without_probability and metrics.count == metrics.logged:
        yield (
            "log_without_probabilities",
            f"{metrics.without_probability:,} of {metrics.logged:,} logged rows have no "
            "probability, or one of 0. They were learned from, but cannot be evaluated.",
            "Give each row the chance that its action had. Live decisions need nothing more.",
        )
    if metrics.without_actions and metrics.count == metrics.logged:
        yield (
            "log_without_actions",
            f"{metrics.without_actions:,} of {metrics.logged:,} logged rows do not say what they "
            "chose from. They were learned from, but cannot be evaluated.",
            "Give each row its `actions`, or create the policy with them.",
        )
    if config.range and config.baseline is None:
        return
    evaluated, tried = metrics.count - unweighed - metrics.forced, metrics.baseline_rounds
    if metrics.slots > 1 and config.baseline is config.baseline_share is None:
        if metrics.without_baseline >= _ENOUGH_DECISIONS:
            yield (
                "baseline_not_served",
                "No list is named as the baseline, so the lift of these rankings is not measured.",
                "PATCH `baseline` to the list that you would show without the policy. Or PATCH "
                "`baseline_share`, to compare it with the first actions that each call offers.",
            )
    elif metrics.without_baseline > _TROUBLING_SHARE * evaluated:
        yield (
            "baseline_not_offered",
            f"The baseline was not on offer in {metrics.without_baseline:,} of {evaluated:,} "
            "decisions. They are left out of the baseline's figures and of the lift.",
            "Offer the baseline in every call, or PATCH `baseline` to an action that you do offer.",
        )
    compared = evaluated - metrics.without_baseline
    is_rare = tried < min(_TROUBLING_SHARE * compared, _MANY_TRIALS)
    if verdict == "undecided" and compared >= _ENOUGH_DECISIONS and is_rare:
        yield (
            "baseline_uncertain",
            f"The baseline has been tried in only {tried:,} of {compared:,} decisions, so a "
            "verdict will be slow to come.",
            _remedy(config, metrics),
        )


def _remedy(config: PolicyConfig, metrics: RewardMetrics) -> str:
    if metrics.count == metrics.logged or config.baseline_share == "auto":
        return "More decisions will bring it."
    if config.baseline is None:
        return "PATCH `baseline` to name it: a named baseline is tried more often."
    return 'PATCH `baseline_share` to "auto", which tries it more often until there is a verdict.'
