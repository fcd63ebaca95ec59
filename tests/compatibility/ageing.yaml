# The mean life is 10 days * gamma(3/2), and the mean repair is 1 day.
format: 1
kind: chain
name: Ageing
description: A Weibull life on a clock that runs at double speed.
parameters:
  scale: 20 days
require:
  - scale > 0
clocks: [age]
states:
  running:
    speed: {age: 2}
  stopped: {up: false}
transitions:
  - from: running
    to: stopped
    rate: 2 * weibull(age, 2, scale)
  - {from: stopped, to: running, rate: 1/day, set: {age: 0}}
analysis:
  measures: [unavailability]
  times: [inf]
