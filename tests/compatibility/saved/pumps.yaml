# The source of the files beside it. Each pump fails and is repaired by itself, so all is binomial.
format: 1
name: Pumps
parameters: {lam: 0.25}
components:
  pump: {count: 3, failure_rate: lam, repair_rate: 2}
up: working(pump) >= 1
rewards: {flow: 5 * working(pump)}
initial:
  - {probability: 0.75}
  - {probability: 0.25, failed: "pump[0]"}
analysis: {measures: [unavailability], times: [1.5]}
