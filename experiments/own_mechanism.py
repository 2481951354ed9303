"""A mechanism and a strategy of one's own, to copy.

copm audit worked --mechanism experiments/own_mechanism.py:flat_fee
copm compare paper --strategy experiments/own_mechanism.py:halve_the_slack
"""

import copm_agents as copm


def flat_fee(menu: copm.Menu, report: copm.Report, fee: float = 0.01) -> copm.Offer | copm.Cloud:
    """The least crowded server that meets the deadline, for the same fee whatever the load."""
    pair = menu.best(menu.server_users, within_s=report.deadline_s)
    return copm.Cloud("deadline") if pair is None else copm.Offer(pair, fee)


def halve_the_slack(user: copm.User) -> float:
    """Report a deadline halfway between the least possible and the true one."""
    return (user.least_latency_s + user.deadline_s) / 2
