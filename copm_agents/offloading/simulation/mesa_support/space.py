"""The hop graph as Mesa's network space. It is built when it is first asked for, and a fork builds its own."""

import inspect

import mesa
import networkx as nx
import numpy as np
from mesa.discrete_space import Cell, Network

from copm_agents.offloading.scenario import geography
from copm_agents.offloading.simulation.edits import read_only


class Placement:
    """Node k is the cloudlet in row k, and has its id as `name`. Mesa draws only nodes that are numbered so."""

    def __init__(self, model: mesa.Model) -> None:
        model.registry.register_users()
        network = model.world.network
        graph = read_only(nx.convert_node_labels_to_integers(network.graph, label_attribute="name"))
        at = geography.flat_m(network.cloudlets, network.cloudlets)
        places = {node: place for node, place in enumerate(at) if np.isfinite(place).all()}
        layout = {"layout": places} if "layout" in inspect.signature(Network).parameters else {}  # from Mesa 3.5
        self.space = Network(graph, random=model.random, **layout)
        self._model = model
        self._nodes: dict[mesa.Agent, int] = {}
        for cloudlet in model.cloudlets:
            self.space[cloudlet.node].add_agent(cloudlet)
        self.follow()

    def cell_of(self, agent: mesa.Agent) -> Cell | None:
        node = agent.node if agent.kind == "cloudlet" else self._nodes.get(agent)
        return None if node is None else self.space[node]

    def follow(self) -> None:
        """Put each user at the access point of its latest task, and take those away who have none."""
        nodes = {active.owner: active.ap.node for active in self._model.operator.present}
        for user, node in self._nodes.items():
            if nodes.get(user) != node:
                self.space[node].remove_agent(user)
        for user, node in nodes.items():
            if self._nodes.get(user) != node:
                self.space[node].add_agent(user)
        self._nodes = nodes
