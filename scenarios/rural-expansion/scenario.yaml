version: 1
name: rural-expansion
description: An 18-bus rural network that gains links and three generator clusters, to stand alone at its peak load.
reconstructed: the routes' lengths, the existing feeders, ten of the routes, the candidate sites and the routes' outage rate
currency: link-km
areas: [b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, b11, b12, b13, b14, b15, b16, b17, b18]
devices:
  load1: {kind: load, area: b1, demand_kw: 729.1}
  load2: {kind: load, area: b2, demand_kw: 729.1}
  load3: {kind: load, area: b3, demand_kw: 916.7}
  load4: {kind: load, area: b4, demand_kw: 916.7}
  load5: {kind: load, area: b5, demand_kw: 866.8}
  load6: {kind: load, area: b6, demand_kw: 750}
  load7: {kind: load, area: b7, demand_kw: 750}
  load8: {kind: load, area: b8, demand_kw: 866.8}
  load9: {kind: load, area: b9, demand_kw: 866.8}
  load10: {kind: load, area: b10, demand_kw: 916.7}
expansion:
  min_eir: 0.99
  unit_link: {max_kw: 100, cost_per_km: 1, reactance_per_km: 0.003728, forced_outage_rate: 0.001}
  routes:
    # Along the existing feeders, the fixed cost is 10 % of one link's.
    1-17: {from: b1, to: b17, length_km: 1.3, fixed_cost: 0.13, existing_links: 2}
    2-17: {from: b2, to: b17, length_km: 1.2, fixed_cost: 0.12, existing_links: 2}
    3-4: {from: b3, to: b4, length_km: 1.2, fixed_cost: 0.12, existing_links: 1}
    3-18: {from: b3, to: b18, length_km: 1.4, fixed_cost: 0.14, existing_links: 2}
    5-17: {from: b5, to: b17, length_km: 1.5, fixed_cost: 0.15, existing_links: 2}
    6-7: {from: b6, to: b7, length_km: 1.2, fixed_cost: 0.12, existing_links: 1}
    7-13: {from: b7, to: b13, length_km: 1.1, fixed_cost: 0.11, existing_links: 2}
    8-13: {from: b8, to: b13, length_km: 1.2, fixed_cost: 0.12, existing_links: 2}
    8-16: {from: b8, to: b16, length_km: 1.2, fixed_cost: 0.12, existing_links: 4}
    9-16: {from: b9, to: b16, length_km: 1.4, fixed_cost: 0.14, existing_links: 2}
    10-11: {from: b10, to: b11, length_km: 1.2, fixed_cost: 0.12, existing_links: 2}
    10-12: {from: b10, to: b12, length_km: 1.1, fixed_cost: 0.11, existing_links: 1}
    11-14: {from: b11, to: b14, length_km: 1.2, fixed_cost: 0.12, existing_links: 3}
    14-15: {from: b14, to: b15, length_km: 1.5, fixed_cost: 0.15, existing_links: 4}
    15-16: {from: b15, to: b16, length_km: 1.3, fixed_cost: 0.13, existing_links: 5}
    15-18: {from: b15, to: b18, length_km: 1.3, fixed_cost: 0.13, existing_links: 5}
    17-18: {from: b17, to: b18, length_km: 1.2, fixed_cost: 0.12, existing_links: 4}
    # On new rights of way, it is 25 %.
    1-2: {from: b1, to: b2, length_km: 1.2, fixed_cost: 0.3}
    1-5: {from: b1, to: b5, length_km: 2.4, fixed_cost: 0.6}
    2-3: {from: b2, to: b3, length_km: 1.2, fixed_cost: 0.3}
    3-17: {from: b3, to: b17, length_km: 1.6, fixed_cost: 0.4}
    4-14: {from: b4, to: b14, length_km: 2.5, fixed_cost: 0.625}
    4-15: {from: b4, to: b15, length_km: 1.6, fixed_cost: 0.4}
    5-6: {from: b5, to: b6, length_km: 1.3, fixed_cost: 0.325}
    5-8: {from: b5, to: b8, length_km: 1.3, fixed_cost: 0.325}
    6-8: {from: b6, to: b8, length_km: 1.5, fixed_cost: 0.375}
    9-12: {from: b9, to: b12, length_km: 1.1, fixed_cost: 0.275}
    9-13: {from: b9, to: b13, length_km: 1.5, fixed_cost: 0.375}
    12-14: {from: b12, to: b14, length_km: 2.3, fixed_cost: 0.575}
  clusters:
    c1: {units: 7, unit_kw: 500, forced_outage_rate: 0.1, sites: {b1: 0, b3: 0, b7: 0, b10: 0, b15: 0}}
    c2: {units: 6, unit_kw: 500, forced_outage_rate: 0.05, sites: {b1: 0, b3: 0, b7: 0, b10: 0, b15: 0}}
    c3: {units: 7, unit_kw: 500, forced_outage_rate: 0.1, sites: {b1: 0, b3: 0, b7: 0, b10: 0, b15: 0}}
