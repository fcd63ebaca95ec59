# Example 2 of Cocozza-Thivent, Desgrouas and Mercier, "Algorithme de calcul de disponibilité
# asymptotique en fiabilité dynamique".
format: 1
kind: chain
name: Wearing pair with a common cause
description: >
  Two units in parallel, each with its repairer. A unit wears faster while the other is down, and a
  common cause fails both. A unit's clock is its wear, or the time spent on its repair.

parameters:
  common_cause_rate: 1/20000 h
  first_life: 13000 h
  second_life: 8000 h

clocks: [age1, age2]

states:
  both: {initial: 1}
  first_only:
    speed: {age1: 2}
  second_only:
    speed: {age2: 3}
  neither: {up: false}

transitions:
  - {from: both, to: neither, rate: common_cause_rate, set: {age1: 0, age2: 0}}
  - {from: both, to: second_only, rate: "weibull(age1, 2, first_life)", set: {age1: 0}}
  - {from: first_only, to: neither, rate: "weibull(age1, 2, first_life)", set: {age1: 0}}
  - {from: both, to: first_only, rate: "weibull(age2, 1.2, second_life)", set: {age2: 0}}
  - {from: second_only, to: neither, rate: "weibull(age2, 1.2, second_life)", set: {age2: 0}}
  - {from: second_only, to: both, rate: "weibull(age1, 2.2, 1 h)", set: {age1: 0}}
  - {from: neither, to: first_only, rate: "weibull(age1, 2.2, 1 h)", set: {age1: 0}}
  - {from: first_only, to: both, rate: "weibull(age2, 2.5, 1.1 h)", set: {age2: 0}}
  - {from: neither, to: second_only, rate: "weibull(age2, 2.5, 1.1 h)", set: {age2: 0}}

analysis:
  measures: [availability, failure_frequency]
  times: [inf]
  tolerance: 1e-4
