format: 1
name: Communications satellite
description: >
  Cold spares and no repair. A switch-over to a spare can itself fail, and a solar storm can
  damage several solar strings at once. The rates are illustrative.

parameters:
  dormant: 0             # the share of its rate at which a spare fails; 0.1 is a warm spare
  switch_over: 99.9%
  channels: 12
  spare_amplifiers: 4

components:
  computer:
    {count: 3, active: 1, spare_factor: dormant, failure_rate: 1500 FIT, coverage: switch_over}
  wheel:
    {count: 5, active: 3, spare_factor: dormant, failure_rate: 600 FIT, coverage: switch_over}
  star_tracker: {count: 3, active: 2, spare_factor: dormant, failure_rate: 400 FIT}
  amplifier:
    count: channels + spare_amplifiers
    active: channels
    spare_factor: dormant
    failure_rate: 700 FIT
  battery:               # the others take a failed one's load
    count: 4
    failure_rate: 200 FIT * 4 / max(working(battery), 1)
  solar_string: {count: 40, failure_rate: 100 FIT}

events:
  solar_storm:
    rate: 0.1/year
    effects:
      - {each_with_probability: 1%, of: solar_string, to: failed}

up: >
  working(computer) >= 1 and working(wheel) >= 3 and working(star_tracker) >= 1
  and working(amplifier) >= channels - 2 and working(battery) >= 2
  and working(solar_string) >= 34

rewards:
  channels_in_service: min(working(amplifier), channels) if up else 0

analysis:
  measures: [unreliability, mean_channels_in_service, mttf]
  times: [5 years, 15 years]
