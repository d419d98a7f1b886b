version: 1
name: pair a
grid: {buy_price: 1}
devices:
  a: {kind: generator, max_kw: 10, cost_per_kwh: 0.5}
  x: {kind: load, demand_kw: 10}
partition: null
time: {start: 2025-01-01 00:00, duration: 1h}
description: The microgrid around a.
provenance:
  run: 0
  inputs: {}
  versions: {microgrid-cosim: 0.1.0, python: 3.11.7, mesa: 3.3.1, simpy: 4.1.2, numpy: 2.4.6, pandas: 2.3.3, scipy: 
      1.17.1, highspy: 1.16.1, clarabel: 0.11.1, numba: 0.68.1, pvlib: 0.16.1, pandapower: 3.5.6}
