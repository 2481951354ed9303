import copm_agents as copm

with open("fee.txt") as file:
    FEE = float(file.read())


def flat(menu, report):
    return copm.Offer(0, FEE)
