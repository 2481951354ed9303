"""The speed baseline: COPM as a researcher would first write it, on SimPy and networkx. Do not tune it.

We found no public simulator of this mechanism; the Python edge simulators YAFS and LEAF are built on these two
libraries. The tables are lists of dictionaries, a row each.
"""

import math

import networkx as nx
import simpy


def simulate(cloudlets, links, users):
    graph = nx.Graph()
    graph.add_nodes_from(c["id"] for c in cloudlets)
    graph.add_weighted_edges_from((link["source"], link["target"], link["delay_s"]) for link in links)
    transfer = dict(nx.all_pairs_dijkstra_path_length(graph))
    on_ap = {c["id"]: {} for c in cloudlets}
    on_server = {c["id"]: {} for c in cloudlets}
    env = simpy.Environment()
    rows = []

    def choose(user):
        best = None
        for ap in cloudlets:
            there = on_ap[ap["id"]].values()
            distance = math.hypot(ap["x_m"] - user["x_m"], ap["y_m"] - user["y_m"])
            if distance > ap["radius_m"] or len(there) >= ap["max_users"]:
                continue
            upload = 8 * user["data_mb"] * (len(there) + 1) / ap["bandwidth_mbps"]
            ap_price = ap["alpha_per_h"] / 3600 * sum(8 * n["data_mb"] for n in there) / ap["bandwidth_mbps"]
            for server in cloudlets:
                hosted = on_server[server["id"]].values()
                memory = sum(n["data_mb"] for n in hosted) + user["data_mb"]
                if server["id"] not in transfer[ap["id"]] or memory > server["memory_gb"] * 1000:
                    continue
                compute = user["gigacycles"] * (len(hosted) + 1) / server["cpu_ghz"]
                latency = upload + 2 * transfer[ap["id"]][server["id"]] + compute
                if latency > user["deadline_s"]:
                    continue
                price = (
                    ap_price + server["gamma_per_h"] / 3600 * sum(n["gigacycles"] for n in hosted) / server["cpu_ghz"]
                )
                cost = price + user["psi_per_h"] / 3600 * latency
                if best is None or (cost, latency) < best[:2]:
                    best = cost, latency, price, ap["id"], server["id"]
        return best

    def visit(user):
        best = choose(user)
        if best is None:
            rows.append((user["id"], "", "", "", 0.0))
            return
        _, latency, price, ap, server = best
        rows.append((user["id"], ap, server, latency, price))
        on_ap[ap][user["id"]] = on_server[server][user["id"]] = user
        yield env.timeout(latency)
        del on_ap[ap][user["id"]], on_server[server][user["id"]]

    def arrivals():
        for user in sorted(users, key=lambda u: u["arrival_s"]):
            yield env.timeout(max(0.0, user["arrival_s"] - env.now))
            env.process(visit(user))

    env.process(arrivals())
    env.run()
    return rows
