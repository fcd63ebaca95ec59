"""Expressions of the state mean what they would in exact arithmetic, where doubles would differ."""

import math
import random
import re
from fractions import Fraction

import mpmath
import pytest

import ftgen


def values_by_faults(rewards):
    components = {"unit": {"count": 12, "failure_rate": 1}}
    system = ftgen.load({"components": components, "up": True, "rewards": rewards})
    model = ftgen.generate(system, "availability", max_faults=math.inf)
    return {name: model.rewards[name][0].tolist() for name in rewards}


def exactly(text, faults):
    return eval(re.sub(r"[\d.]+", r"F('\g<0>')", text), {"F": Fraction, "failed": lambda: faults})


def test_comparisons_of_fractions_are_exact_at_ties():
    rng, texts = random.Random(0), ["1.2 * failed() >= 3.6", "0.1 * failed() - 0.3 <= 0"]
    forms = ["{} * failed()", "{} - {} * failed()", "failed() / {} + {}", "({} * failed()) ** 2"]
    forms += ["max({} * failed(), {}) / 3", "abs({} * (failed() - {}))", "failed() * {} // {}"]
    for _ in range(200):
        left = rng.choice(forms).format(*rng.choices(["0.1", "0.7", "1.2", "0.35", "1.1"], k=2))
        tie = exactly(left, rng.randint(1, 12))
        sign = rng.choice(["<", "<=", "==", "!=", ">=", ">"])
        texts.append(f"{left} {sign} {tie.numerator} / {tie.denominator}")
    found = values_by_faults({f"x{k}": f"1 if {text} else 0" for k, text in enumerate(texts)})
    for text, values in zip(texts, found.values(), strict=True):
        assert values == [exactly(text, faults) for faults in range(13)], text


@mpmath.workdps(50)
@pytest.mark.parametrize("p", ["1e-4", "1e-12", "1e-20"])
def test_a_small_complement_keeps_its_digits(p):
    small = mpmath.mpf(p)
    truths = {
        f"1 - exp(-{p} * failed())": lambda n: 1 - mpmath.exp(-small * n),
        f"exp({p} * failed()) - 1": lambda n: mpmath.exp(small * n) - 1,
        f"1 - (1 - {p}) ** failed()": lambda n: 1 - (1 - small) ** n,
    }
    found = values_by_faults({f"x{k}": text for k, text in enumerate(truths)})
    for truth, values in zip(truths.values(), found.values(), strict=True):
        assert values == pytest.approx([float(truth(n)) for n in range(13)], rel=1e-15, abs=0)
