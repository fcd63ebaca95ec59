format: 1
name: Erasure-coded store with lazy repair
description: >
  Each stripe has one drive in every rack and survives the loss of `parity` of them. A technician
  is called for a rack outage, a stripe that has lost two drives, or a backlog of failed drives.
  The rates are illustrative.

parameters:
  racks: 12
  stripes: 20            # the drives in a rack
  parity: 3
  backlog: 3
  lam_drive: 1%/year
  lam_rack: 0.1/year
  response: 8 h

require:
  - 0 <= parity < racks

components:
  drive: {count: [racks, stripes], failure_rate: lam_drive, mttr: 6 h}
  rack: {count: racks, failure_rate: lam_rack, mttr: 2 h}   # an outage hides a rack's drives

define:
  worst_stripe: >
    max(sum(max(failed(drive[r][s]), failed(rack[r])) for r in range(racks))
        for s in range(stripes))

up: worst_stripe <= parity

repair:
  start_when: failed(rack) >= 1 or worst_stripe >= 2 or failed(drive) >= backlog
  response_time: response
  crews:
    - {size: 1, repairs: [rack]}
    - {size: 4, repairs: [drive]}

analysis:
  measures: [unreliability, unavailability]
  times: [1 year, 5 years]
  tolerance: 1e-3        # each further digit takes about four times as long
