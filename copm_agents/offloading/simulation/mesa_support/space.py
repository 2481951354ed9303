"""The hop graph as Mesa's network space. It is built when it is first asked for, and a fork builds its own."""

import inspect
from collections.abc import Collection

import networkx as nx
import numpy as np
from mesa.discrete_space import Network

from copm_agents.offloading.scenario import geography
from copm_agents.offloading.simulation.agents import UserAgent
from copm_agents.offloading.simulation.engine import Simulation


class Placement:
    """Node k is the cloudlet in row k, and has its id as `name`. Mesa draws only nodes that are numbered so."""

    def __init__(self, model: Simulation) -> None:
        graph = nx.convert_node_labels_to_integers(model.graph, label_attribute="name")
        sites = model.world.network.cloudlets
        places = {node: at for node, at in enumerate(geography.flat_m(sites, sites)) if np.isfinite(at).all()}
        layout = {"layout": places} if "layout" in inspect.signature(Network).parameters else {}  # from Mesa 3.5
        self.space = Network(graph, random=model.random, **layout)
        self._nodes: dict[UserAgent, int | None] = {}
        for cloudlet in model.cloudlets:
            self.space[cloudlet.node].add_agent(cloudlet)
        self.follow(model.operator.present)

    def follow(self, present: Collection[UserAgent]) -> None:
        """Put each user who is present at its access point, and take the others away."""
        for user, node in list(self._nodes.items()):
            if user not in present or user.node != node:
                self.space[self._nodes.pop(user)].remove_agent(user)
        for user in present:
            if user not in self._nodes:
                self._nodes[user] = user.node
                self.space[user.node].add_agent(user)
