"""A small repairable system under each policy for which the time to come back has a bound."""


def _event(rate, **effect):
    return {"events": {"event": {"rate": rate, "effects": [effect]}}}


_UNREPAIRED = {"unit": {"repair_rate": None}, "hub": {"repair_rate": None}}

#: What each policy adds to the description, and under "unit" and "hub" to those components.
POLICIES = {
    "independent": {},
    "one crew": {"repair": {"crews": [{"size": 1, "repairs": ["hub", "unit"]}]}},
    "two crews": {
        "repair": {"crews": [{"size": 1, "repairs": ["hub"]}, {"size": 2, "repairs": ["unit"]}]}
    },
    "deferred": {"repair": {"start_when": "failed() >= 2 or not up"}},
    "response": {"repair": {"response_time": 3}},
    "frozen": {"fail_while_down": False},
    "spares": {"unit": {"active": 2, "spare_factor": 0.25}},
    "load sharing": {"unit": {"failure_rate": "0.003 / max(working(unit), 1)"}},
    "restart": {"unit": {"coverage": 0.99}, "repair": {"restart_rate": 0.2}},
    "final crash": {"unit": {"coverage": 0.99}},
    "common cause": _event(1e-3, each_with_probability=0.01, of="unit", to="failed"),
    "inspection": _UNREPAIRED
    | _event(0.5, take="all", of="unit.failed + hub.failed", to="working"),
    "imperfect inspection": _UNREPAIRED
    | _event(1, each_with_probability=0.6, of="unit.failed + hub.failed", to="working"),
    "damaged start": {
        "initial": [{"probability": 0.999}, {"probability": 0.001, "failed": "unit[0] + hub"}]
    },
}


def repairable_system(policy, count):
    changes = dict(POLICIES[policy])
    components = {
        "unit": {"count": count, "failure_rate": 1e-3, "repair_rate": 1} | changes.pop("unit", {}),
        "hub": {"failure_rate": 2e-4, "repair_rate": 0.5} | changes.pop("hub", {}),
    }
    return changes | {
        "components": {
            name: {key: value for key, value in spec.items() if value is not None}
            for name, spec in components.items()
        },
        "up": "failed(unit) + failed(hub) <= 1",
        "rewards": {"gain": "1.5 - failed() ** 2"},
    }
