"""A bank of lamps whose measures have closed forms, for the tests of sweeps."""

import math

LAMPS = """\
name: Lamps
parameters: {count: 2, life: 1000 h, price: 3 * count, mission: 100 h, colour: red}
require: [count >= 1]
components:
  lamp: {count: count, mttf: life}
up: working(lamp) >= 1
analysis: {measures: [unreliability], times: [mission]}
"""


def write_lamps(folder):
    (folder / "lamps.yaml").write_text(LAMPS)
    return folder / "lamps.yaml"


def assert_closed_form(count, life, time, lower, upper):
    assert lower <= (-math.expm1(-time / life)) ** count <= upper <= lower * (1 + 2e-6)


def assert_all_right(found):
    for point in found:
        for result in point.results:
            values = point.parameters["count"], point.parameters["life"], result.time
            assert_closed_form(*values, result.lower, result.upper)
        assert point.results
