format: 1
name: Fat-tree with fail-in-place repair
description: >
  A three-level network of switches with k ports. Failed switches stay in place until there are
  enough of them to be worth a visit, or too many hosts are cut off. The rates are illustrative.

parameters:
  k: 8
  lam_switch: 2%/year
  visit_at: 4            # failed switches
  needed: 90%            # of the hosts
  response: 2 days
  half: k // 2
  hosts: k * half * half

require:
  - k >= 2 and k % 2 == 0

components:
  edge: {count: [k, half], failure_rate: lam_switch, mttr: 2 h}
  aggregation: {count: [k, half], failure_rate: lam_switch, mttr: 2 h}
  core: {count: [half, half], failure_rate: lam_switch, mttr: 4 h}

network:
  terminals: {host: hosts}
  links:
    - for_each: {pod: range(k), e: range(half), port: range(half)}
      from: host[(pod * half + e) * half + port]
      to: edge[pod][e]
      both_ways: true
    - for_each: {pod: range(k), e: range(half), a: range(half)}
      from: edge[pod][e]
      to: aggregation[pod][a]
      both_ways: true
    - for_each: {pod: range(k), a: range(half), c: range(half)}
      from: aggregation[pod][a]
      to: core[a][c]
      both_ways: true

define:
  together: largest_group(host)

up: together >= needed * hosts

rewards:
  hosts_cut_off: hosts - together

repair:
  start_when: failed() >= visit_at or not up
  response_time: response
  crews:
    - {size: 1, repairs: [edge, aggregation, core]}

analysis:
  measures: [unavailability, hosts_cut_off, callouts]
  times: [5 years]
