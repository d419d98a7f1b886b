version: 1
name: spur plan
areas: [near, far]
devices:
  plant: {kind: generator, max_kw: 500}
  farm: {kind: load, area: far, demand_kw: 150}
expansion: null
frequency: {lose: largest}
provenance:
  run: 0
  inputs: {}
  versions: {microgrid-cosim: 0.1.0, python: 3.11.7, mesa: 3.3.1, simpy: 4.1.2, numpy: 2.4.6, pandas: 2.3.3, scipy: 
      1.17.1, highspy: 1.16.1, clarabel: 0.11.1, numba: 0.68.1, pvlib: 0.16.1, pandapower: 3.5.6}
description: spur with the links and generators of its expansion plan.
lines:
  spur: {from: near, to: far, max_kw: 200.0, reactance: 0.009000000000000001, forced_outage_rate: 0}
time: {start: 2025-01-01 00:00, duration: 1h}
