# At step n the system is up with probability (3/4)**(n + 1).
format: 1
kind: chain
time: discrete
states:
  lost: {initial: 1/4, up: false}
  held: {initial: 3/4, rewards: {income: 16}}
transitions:
  - {from: held, to: held, probability: 75%}
  - {from: held, to: lost, probability: 25%}
analysis:
  measures: [unreliability, total_income]
  times: [2]
