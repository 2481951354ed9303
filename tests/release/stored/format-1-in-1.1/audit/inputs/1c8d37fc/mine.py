import copm_agents as copm
from fees import FEE


def flat(menu, report, times=1):
    return copm.Offer(0, times * FEE) if menu.latency_s[0] < report.deadline_s else copm.Cloud()
