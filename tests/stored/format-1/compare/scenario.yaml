version: 1
name: site
grid: {buy_price: 1, forced_outage_rate: 0.1}
devices:
  wards:
    kind: load
    demand_kw: {file: inputs/meter.csv}
  gen: {kind: generator, max_kw: 15, cost_per_kwh: 2}
time: {start: 2025-03-01 00:00, duration: 2h}
provenance:
  run: 0
  inputs: {inputs/meter.csv: 6e9494c526ad805ffc1eef5582ca4eeeb99865dd50acae5641a66e09aa2f637c}
  versions: {microgrid-cosim: 0.1.0, python: 3.11.7, mesa: 3.3.1, simpy: 4.1.2, numpy: 2.4.6, pandas: 2.3.3, scipy: 
      1.17.1, highspy: 1.16.1, clarabel: 0.11.1, numba: 0.68.1, pvlib: 0.16.1, pandapower: 3.5.6}
