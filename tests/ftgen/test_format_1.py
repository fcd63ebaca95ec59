"""Descriptions in format 1 keep their meaning. The files in `compatibility` must never change."""

import math
import re
from pathlib import Path

import pytest

import ftgen
from ftgen.describe.schema import json_schema

FOLDER = Path(__file__).parents[1] / "compatibility"

#: The plant's values are from `support.oracle`; each other file says how its values follow.
VALUES = {
    "plant": {
        "unreliability": 0.44388998505112237,
        "mttf": 30.638906125155465,
        "unavailability": 0.0624747086986545,
        "mean_margin": 0.15651178941019167,
        "failures": 0.5467762432457802,
        "callouts": 0.8534660432258291,
    },
    "triangle": {"mttf": 5 * 8760},
    "steps": {"unreliability": 1 - 27 / 64, "total_income": 12 + 9},
    "ageing": {"unavailability": 1 / (1 + 10 * math.gamma(1.5))},
}


@pytest.mark.parametrize(("name", "expected"), VALUES.items(), ids=VALUES)
def test_a_description_keeps_its_values(name, expected):
    results = ftgen.solve(ftgen.load(FOLDER / f"{name}.yaml"))
    assert {result.measure for result in results} == expected.keys()
    for result in results:
        value = expected[result.measure]
        assert result.lower <= value <= result.upper < result.lower + 1e-5 * value


def test_every_key_is_in_a_fixture():
    text = "\n".join(path.read_text(encoding="utf-8") for path in FOLDER.glob("*.yaml"))
    keys = {key for model in json_schema()["definitions"].values() for key in model["properties"]}
    assert keys - set(re.findall(r"(\w+):\s", text)) == set()
