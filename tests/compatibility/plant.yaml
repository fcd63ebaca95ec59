format: 1
kind: architecture
name: Plant
description: Modes, spares, crews, events, routing and an initial law.

parameters:
  lam: 0.05
  pumps: 2
  threshold: pumps

require:
  - pumps >= 2

components:
  pump:
    count: pumps
    active: 1
    spare_factor: 0.25
    failure_rate: lam
    coverage: 0.99
    relay: false
    modes:
      stuck: {probability: 0.7, repair_rate: 2}
      worn: {probability: 0.3, mttr: 4}
  valve: {count: 2, mttf: 40 / (1 + failed(valve)), repair_rate: 0.5}
  pipe: {failure_rate: 0.01, mttr: 1}

network:
  terminals: {tank: 1, drain: 1}
  links:
    - {from: tank, to: "valve[0]", sees: 2}
    - {from: tank, to: "valve[1]", preference: 2}
    - {from: "valve[0]", to: drain, needs: pipe}
    - for_each: {i: [1]}
      from: valve[i]
      to: drain
      both_ways: true

define:
  open: routed(tank, drain)

up: open and working(pump) >= 1
fail_while_down: false

rewards:
  margin: working(valve) - 1.5 if up else -2

repair:
  start_when: failed() >= threshold or not up
  response_time: 0.5
  restart_rate: 0.2
  crews:
    - {size: 1, repairs: [pump.worn, valve + pipe]}
    - {size: unlimited, repairs: [pump.stuck]}

events:
  surge:
    for_each: {i: range(2)}
    rate: 0.004
    when: failed(pipe) == 0
    effects:
      - {take: 1, of: pump, to: stuck}
      - {each_with_probability: 0.5, of: "valve[i]", to: failed}
  visit:
    rate: 0.02
    effects:
      - {take: all, of: pump.stuck, to: working}

initial:
  - probability: 0.75
  - {probability: 0.25, failed: "valve[0]", repairing: true}

analysis:
  measures: [unreliability, mttf, unavailability, mean_margin, failures, callouts]
  times: [20]
  max_faults: 5
  tolerance: 1e-8
  absolute_tolerance: 0
