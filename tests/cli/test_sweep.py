import json

import pytest
from pytest import approx

import dftvg
from dftvg.cli import main
from tests.design.designs import read_csv, redundant, unreliability


@pytest.fixture(autouse=True)
def system_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dftvg.save(redundant(**{"hardware.=2+2": {"rate": 1e-5}}), "system.yaml")


def test_the_csv_has_each_point_and_text_stays_text(capsys):
    kinds = "architecture.platforms.ecu.hardware"
    arguments = ["--vary", "rate=5000FIT,-1 FIT", "--vary", f"{kinds}=cheap,=2+2", "--set", "n=3", "--lifetime", "100"]
    assert main(["sweep", "system.yaml", *arguments, "-o", "out.csv"]) == 0
    rows = read_csv("out.csv")
    assert [(float(row["rate"]), row[kinds]) for row in rows[:2]] == [(5e-6, "cheap"), (5e-6, "'=2+2")]
    expected = [unreliability(rate, n=3, lifetime=100) for rate in (5e-6, 1e-5)]
    assert [float(row["unreliability"]) for row in rows[:2]] == approx(expected, rel=1e-9)
    assert [(row["mttf"], row["status"]) for row in rows[2:]] == [("", "invalid")] * 2
    printed = capsys.readouterr()
    assert printed.out == "" and "4 points: 2 invalid" in printed.err


def test_json_is_alone_on_standard_output(capsys):
    arguments = ["--vary", "sensor_rate=0, 100", "--set", "rate=0 FIT", "--measure", "mttf,mdr", "--json", "--progress"]
    assert main(["sweep", "system.yaml", *arguments]) == 0
    printed = capsys.readouterr()
    first, second = json.loads(printed.out)["rows"]
    assert (first["mttf"], first["mdr"], second["mttf"]) == ("inf", None, approx(0.01))
    assert "Warning:" in printed.err and "2/2" in printed.err


def test_several_sources_are_printed_as_a_table(capsys):
    assert main(["sweep", "system.yaml", "scenario:V", "--measure", "unreliability"]) == 0
    header, _, first, second = (line.split() for line in capsys.readouterr().out.splitlines())
    assert header == ["system", "unreliability"] and (first[0], second[0]) == ("system", "V")
    assert float(first[1]) == approx(unreliability(), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "nothing to sweep"),
        ("--vary n", "NAME=VALUE"),
        ("--vary n=1 --vary n=2", "more than once"),
        ("--vary n=1 --set n=2", "both --set and --vary"),
        ("--vary rat=1", "Did you mean 'rate'"),
        ("--vary rate=100,200", "bare number"),
        ("--vary sensor_rate=0,5", "comma"),
        ("--vary n=1 -o missing/out.csv", "folder does not exist"),
        ("--vary n=1 -o out.xlsx", "must end in .csv"),
        ("--vary n=1 -o same.csv --store same.csv", "overwrite"),
        ("--vary n=1 --store system.yaml", "not a store"),
        ("--vary n=1 --workers 2 --scheduler tcp://127.0.0.1:0", "not both"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, words, capsys, tmp_path):
    assert main(["sweep", "system.yaml", *arguments.split()]) == 2
    assert words in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["system.yaml"]
