"""Mesa's own tools, on whichever Mesa is installed. On `worked` the payments are 0, 0, 11, 21 and 23."""

import copy
import pickle

import mesa
import numpy as np
import pandas as pd
import pytest

import copm_agents as copm

pytestmark = pytest.mark.filterwarnings("ignore:The `iterations`:DeprecationWarning")
with_events = pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="Mesa 3.3 has no events")


def batch(parameters, **options):
    return pd.DataFrame(mesa.batch_run(copm.Model, parameters, display_progress=False, **options))


def test_a_batch_ends_with_the_last_step():
    rows = batch({"scenario": "worked", "mechanism": ["copm", "ue"]})
    assert rows[["Step", "revenue", "users_present"]].to_numpy().tolist() == [[5, 55, 0], [5, 0, 0]]
    rows = batch({"scenario": "worked"}, data_collection_period=1)
    assert rows[["Step", "revenue"]].T.to_numpy().tolist() == [[0, 1, 2, 3, 4, 5], [0, 0, 0, 11, 32, 55]]


def test_iterations_are_successive_seeds_and_run_to_the_end():
    scenario = copm.load("paper", {"users.count": 1100})
    rows = batch({"scenario": [scenario]}, iterations=2)
    revenues = [copm.run(copm.load(scenario, seed=seed)).users.payment.sum() for seed in (1, 2)]
    assert (rows.Step.tolist(), rows.seed.tolist()) == ([1100, 1100], [1, 2])
    assert rows.revenue.tolist() == pytest.approx(revenues)


def test_what_a_batch_cannot_get_right_is_warned_of():
    with pytest.warns(UserWarning, match="stops this run after . of its 5 users"):
        batch({"scenario": "worked"}, max_steps=2)
    with pytest.warns(UserWarning, match="repeat one run"):
        batch({"scenario": "worked", "rng": [3]}, iterations=2)


@with_events
def test_a_batch_with_its_own_seeds():
    assert batch({"scenario": "worked"}, rng=[7, 9]).seed.tolist() == [7, 9]
    with pytest.warns(UserWarning, match="overwrites the parameter seed"):
        batch({"scenario": "worked", "seed": [7, 9]})


def test_time_is_in_seconds():
    model = copm.Model(copm.load("worked", {"users.speed_up": 0.5}))  # arrivals at 0, 2, 4, 6 and 8 s
    model.run_until(5)
    assert (model.time, model.now_s, model.steps, model.revenue) == (5, 5, 3, 11)
    model.run_for(4)
    assert (model.time, model.steps, model.running) == (9, 5, True)
    model.run_until(1000)
    assert (model.running, model.users_present, len(model.results().users)) == (False, 0, 5)


@with_events
def test_scheduled_events_see_the_system_as_it_is_then():
    model, seen = copm.Model("worked"), []

    def look():
        seen.append((model.time, model.users_present))

    # The five arrive at 0 to 4 s, and end at 21, 12, 13, 8 and 22 s.
    for time_s in (0, 2.5, 12.5, 21.5):
        model.schedule_event(look, at=time_s)
    model.run_model()
    assert seen == [(0, 0), (2.5, 3), (12.5, 3), (21.5, 1)]
    assert model.results().users.utility.tolist() == [19, 19, 8, -20, -16]


def test_what_mesas_tutorials_do():
    model = copm.Model("worked")
    for _ in range(3):
        model.step()
    users = model.agents.select(lambda agent: agent.kind == "user")
    assert sorted(users.get("name")) == ["u1", "u2", "u3"] and users.agg("payment", sum) == 11
    assert users.sort("payment", ascending=False)[0].server.name == "B"
    assert model.agents.groupby("kind").count() == {"cloudlet": 2, "mechanism": 1, "user": 3}
    assert len(model.agents_by_type[type(users[0])]) == 3 and model.random.choice(list(users)) in users
    model.agents.shuffle_do("step")  # which changes nothing: the model's step moves the agents
    model.run_model()
    agents = model.datacollector.get_agent_vars_dataframe()
    assert agents.index.names == ["Step", "AgentID"]
    third = agents.xs(3, level="Step").set_index("name")
    assert (third.server_users["B"], third.cloudlet_revenue["B"], third.ap["u3"], third.payment["u3"]) == (
        2,
        10,
        "A",
        11,
    )
    assert agents.xs(5, level="Step").cloudlet_revenue.sum() == 55


def test_a_subclass_with_a_collector_of_its_own():
    class Mine(copm.Model):
        def __init__(self, **options):
            super().__init__("worked", **options)
            self.own = mesa.DataCollector({"present": "users_present"}, {"kind": "kind"})

        def step(self):
            super().step()
            self.own.collect(self)

    model = Mine()
    model.run_model()
    assert model.own.get_model_vars_dataframe().present.tolist() == [1, 2, 3, 4, 0]


def test_a_batch_has_a_row_per_agent_only_if_asked():
    rows = batch({"scenario": "worked", "collect_agents": True})
    assert dict(zip(rows.name, rows.server_users.fillna(-1), strict=True)) == {"A": 0, "B": 0, "copm": -1} | {
        f"u{n}": -1 for n in range(1, 6)
    }


def placed(model):
    return {cell.coordinate: sorted(agent.name for agent in cell.agents) for cell in model.space.all_cells}


def test_agents_are_on_their_nodes_in_the_model_and_its_forks():
    model = copm.Model("worked")
    assert isinstance(model.space, mesa.discrete_space.Network) and list(model.grid.G.edges) == [(0, 1)]
    model.run_until(2)
    twins = [copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    at_two = {0: ["A", "u1", "u3"], 1: ["B", "u2"]}
    assert placed(model) == at_two
    model.run_until(15)  # u2, u3 and u4 have ended
    assert sorted(agent.name for agent in model.space.agents) == ["A", "B", "u1", "u5"]
    for twin in twins:
        assert placed(twin) == at_two and all(agent in agent.cell.agents for agent in twin.space.agents)
        twin.run_model()
        assert placed(twin) == {0: ["A"], 1: ["B"]}


def test_a_user_moves_with_its_handover():
    walker = pd.DataFrame({"id": ["w"], "arrival_s": 0, "x_m": 0, "y_m": 0, "speed_mps": 10, "heading_deg": 90})
    model = copm.Model(copm.load("worked", users=walker.assign(gigacycles=500, data_mb=10, deadline_s=999)))
    model.run_until(9)
    assert placed(model) == {0: ["A", "w"], 1: ["B"]}
    model.run_until(11)  # it left A's disc of 100 m
    assert placed(model) == {0: ["A"], 1: ["B", "w"]}


def test_mesas_renderer_draws_the_space():
    from mesa.visualization import SpaceRenderer
    from mesa.visualization.components import AgentPortrayalStyle

    model, drawn = copm.Model("worked"), []
    model.run_until(2)
    renderer = SpaceRenderer(model, backend="matplotlib")
    renderer.render(lambda agent: drawn.append(agent.name) or AgentPortrayalStyle(size=20))
    assert sorted(drawn) == ["A", "B", "u1", "u2", "u3"]
    assert len({tuple(at) for at in renderer.canvas.collections[-1].get_offsets().tolist()}) == 2


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.SeedSequence, np.random.PCG64, lambda n: [n, 2**70]])
def test_rng_takes_what_mesas_does(make):
    def first_arrival_s(rng):
        return copm.Model(settings={"users.count": 1}, rng=rng).next_task.arrival_s

    assert first_arrival_s(make(1)) == first_arrival_s(make(1)) != first_arrival_s(make(2))


def test_arguments_that_would_be_misread():
    with pytest.raises(copm.CopmError, match=r"the seed is 0\.3; give a whole number"):
        copm.Model("worked", seed=0.3)
    assert copm.Model("worked", seed=3.0).world.settings.seed == 3
    with pytest.raises(copm.CopmError, match="a list of dicts"):
        batch({"scenario": "worked", "settings": {"execution": "shared"}})
