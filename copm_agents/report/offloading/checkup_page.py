"""What `copm check` says of a world."""

from copm_agents.offloading.scenario.checkup import Checkup
from copm_agents.report.pages import Page, Section, inputs_section
from copm_agents.report.words import number, percent


def checkup_page(checkup: Checkup) -> Page:
    facts = checkup.facts
    connected = "connected" if facts["connected_parts"] == 1 else f"in {facts['connected_parts']:,} parts"
    load = (
        f"{number(facts['server_load'])} of the servers' capacity, and {number(facts['ap_load'])} of the access points'"
    )
    answer = [
        f"Network: {facts['cloudlets']:,} cloudlets and {facts['links']:,} links, {connected}.",
        f"Users: {facts['users']:,}, arriving over {number(facts['span_s'])} s.",
        f"Coverage: {percent(facts['share_covered'])} of the users; {number(facts['mean_covering'])} "
        "sites cover a user on average.",
        f"Offered load: {load if facts['server_load'] >= 0 else 'too few users, or too short a time, to say'}.",
    ]
    if "tracks" in facts:
        longest = f", the longest of {number(facts['longest_gap_s'])} s" if facts["gaps"] else ""
        answer.append(
            f"Tracks: {facts['tracks']:,}. The usual one has {number(facts['track_fixes'])} fixes and lasts "
            f"{number(facts['track_s'])} s, with a fix every {number(facts['fix_interval_s'])} s. "
            f"Gaps: {facts['gaps']:,}{longest}."
        )
    if "speed_mps" in facts:
        answer += [
            f"Movement: {percent(facts['share_moving'])} of the users move, at a median speed of "
            f"{number(facts['speed_mps'])} m/s and at most {number(facts['top_speed_mps'])}, and are covered for "
            f"{percent(facts['share_time_covered'])} of the time.",
            f"The usual stay in one cell is {number(facts['stay_s'])} s, and in any {number(facts['stay_covered_s'])} "
            f"s. The usual task takes {number(facts['task_s'])} s in an empty system.",
        ]
    sections = [Section("Columns", table=checkup.columns), inputs_section(checkup.world, checkup)]
    return Page(f"Check of {checkup.world.name}", answer, checkup.warnings, sections)
