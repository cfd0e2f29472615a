"""The list of routes, in Python and on the command line. tests/model/test_routing.py checks the routes themselves."""

import csv
import json

import pytest

import dftvg
from dftvg.cli import main
from tests.vehicles import vehicle

NEAREST = ("drop_camera_1", "zone_1", "board_1", "switch_1", "uplink_a1")


def test_channels_are_chosen_by_their_blocks():
    system = vehicle(4)
    counts = [len(dftvg.routes(system, *ends).channels) for ends in ((), ("pilot",), (None, "pilot"))]
    assert counts == [48, 4, 12]
    [channel] = dftvg.routes(system, "camera_1", "pilot")
    assert channel.routes[0] == NEAREST and len(channel.routes) == 3 and channel.complete
    inside = dftvg.routes(system.assign(camera_1="hpc_a"), "camera_1", "pilot")
    assert inside.channels[0].routes == ((),) and "inside hpc_a" in str(inside)
    assert list(inside.to_pandas()["buses"]) == [0]


@pytest.mark.parametrize(("most", "complete"), [(1, False), (2, False), (3, True)])
def test_a_list_that_is_cut_short_says_so(most, complete):
    found = dftvg.routes(vehicle(4), "camera_1", "pilot", most=most)
    assert list(found.to_pandas()["complete"]) == [complete] * most
    assert ("and more" in str(found)) == ("and more" in found._repr_html_()) == (not complete)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"from_": "pilto"}, "Did you mean 'pilot'"),
        ({"to": "radar_1"}, "no channel to 'radar_1'"),
        ({"most": 0}, "from 1 up"),
        ({"source": dftvg.FaultTree("a", [dftvg.tree.Event("a", 1e-6)])}, "needs a system"),
    ],
)
def test_mistakes(arguments, words):
    with pytest.raises(dftvg.InputError, match=words):
        dftvg.routes(**{"source": vehicle(3)} | arguments)


def test_the_command_prints_text_or_json_and_writes_csv(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    dftvg.save(vehicle(4), "car.yaml")
    command, text = ["routes", "car.yaml", "--from", "camera_1", "--to", "pilot"], " > ".join(NEAREST)
    assert main([*command, "-o", "routes.csv"]) == 0
    assert f"camera_1 -> pilot  camera_1 > {text} > hpc_a" in capsys.readouterr().out
    with open("routes.csv", encoding="utf-8-sig", newline="") as file:
        assert [row["buses"] for row in csv.DictReader(file)] == ["3", "4", "6"]
    assert main([*command, "--most", "1", "--json"]) == 0
    [channel] = json.loads(capsys.readouterr().out)["channels"]
    assert (channel["routes"], channel["target_platform"], channel["complete"]) == ([list(NEAREST)], "hpc_a", False)
