def fading(latency_s, report):
    return max(report.value - max(latency_s - report.deadline_s, 0), 0)


def dear(allocation, payment, truth, said):
    return truth["value"] * allocation - 2 * payment
