# Any two of the three cables join the three sites, so mttf is 5/6 of a cable's 6 years.
format: 1
components:
  cable: {count: 3, failure_rate: 100% / 6 years + 0 FIT}
  site: {count: 3, failure_rate: 0/h}
network:
  graphml: triangle.graphml
  nodes: site
  edges: cable
up: connected(site, site)
analysis:
  measures: [mttf]
