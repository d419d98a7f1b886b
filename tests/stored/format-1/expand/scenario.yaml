version: 1
name: spur
areas: [near, far]
devices:
  plant: {kind: generator, max_kw: 500}
  farm: {kind: load, area: far, demand_kw: 150}
expansion:
  min_eir: 0.99
  unit_link: {max_kw: 100}
  routes:
    spur: {from: near, to: far, length_km: 3}
time: {start: 2025-01-01 00:00, duration: 1h}
provenance:
  run: 0
  inputs: {}
  versions: {microgrid-cosim: 0.1.0, python: 3.11.7, mesa: 3.3.1, simpy: 4.1.2, numpy: 2.4.6, pandas: 2.3.3, scipy: 
      1.17.1, highspy: 1.16.1, clarabel: 0.11.1, numba: 0.68.1, pvlib: 0.16.1, pandapower: 3.5.6}
