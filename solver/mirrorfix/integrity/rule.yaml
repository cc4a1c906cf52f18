# `python -m benchmarks.integrity --write` writes this. See rule.py.
lists:
  place:
    odds: 10.75
    terms:
      lead: [0.329, 9.0]
      recent_lead: [0.429, 9.0]
      unbroken: [0.554, 1.34]
      recent_evidence: [0.678, 1.61]
      motion: [4.047, 0.16]
  site:
    odds: 11.39
    terms:
      explained: [0.636, 9.0]
      evidence: [0.41, 2.69]
      surplus: [0.41, 2.69]
      looks: [1.202, -1.64]
  widening: [0.91, 0.18]
arrivals:
  place:
    odds: 3.48
    terms:
      lead: [0.174, 5.42]
      precision: [2.171, 1.04]
      motion: [2.698, 0.03]
      checks: [0.387, 4.0]
  site:
    odds: 3.64
    terms:
      explained: [0.148, 9.0]
      mean_evidence: [0.263, 1.39]
      evidence: [0.057, 2.47]
      mean_surplus: [0.263, 1.39]
      surplus: [0.057, 2.47]
  widening: [0.87, 0.55]
arrivals and echoes:
  place:
    odds: 6.87
    terms:
      lead: [0.629, 9.0]
      recent_lead: [0.111, 9.0]
      precision: [0.412, 1.82]
      coverage: [0.277, 0.0]
      agreement: [2.254, 0.0]
      bareness: [0.306, -3.0]
  site:
    odds: 6.98
    terms:
      explained: [0.056, 9.0]
      mean_evidence: [0.076, 1.86]
      evidence: [0.213, 4.84]
      mean_surplus: [0.076, 1.86]
      surplus: [0.213, 4.84]
      echoes: [5.708, 1.22]
      agreement: [2.232, 0.0]
      bareness: [0.154, -3.0]
      checks: [3.769, 3.0]
      looks: [0.47, -4.96]
      links: [0.118, -19.86]
  widening: [1.27, 0.67]
echoes:
  place:
    odds: 3.26
    terms:
      lead: [0.497, 5.65]
      recent_lead: [0.057, 5.61]
      unbroken: [0.176, 2.08]
      checks: [0.628, 1.0]
  site:
    odds: 4.29
    terms:
      explained: [0.021, 9.0]
      evidence: [0.21, 2.05]
      mean_surplus: [1.072, 0.78]
      surplus: [0.224, 1.9]
      echoes: [0.277, 2.69]
      looks: [0.082, -3.93]
  widening: [1.47, 0.43]
bare echoes:
  place:
    odds: 4.28
    terms:
      lead: [0.381, 7.63]
      recent_lead: [0.126, 6.78]
      unbroken: [0.318, 2.07]
      motion: [2.674, 0.26]
      bareness: [0.178, 1.04]
  site:
    odds: 5.27
    terms:
      explained: [0.044, 9.0]
      mean_evidence: [0.223, 1.49]
      evidence: [0.628, 4.65]
      mean_echoes: [1.077, 2.3]
      bareness: [0.492, 0.94]
      links: [0.077, -3.23]
  widening: [4.01, 0.41]
bare sharp echoes:
  place:
    odds: 12.0
    terms:
      lead: [0.31, 9.0]
      recent_lead: [0.337, 9.0]
      precision: [1.676, 3.0]
  site:
    odds: 7.6
    terms:
      surplus: [1.4, 8.13]
      looks: [1.351, -3.37]
  widening: [0.5, 0.11]
bare arrivals and echoes:
  place:
    odds: 2.39
    terms:
      lead: [0.634, 3.54]
      recent_lead: [0.05, 3.52]
      unbroken: [1.015, 0.71]
      checks: [1.429, 1.0]
      bareness: [0.695, -0.23]
  site:
    odds: 1.25
    terms:
      evidence: [0.685, 1.34]
      surplus: [0.685, 1.34]
      checks: [10.983, 1.0]
  widening: [0.96, 0.25]
survey:
  place:
    odds: 4.42
    terms:
      lead: [0.366, 9.0]
      recent_lead: [0.15, 8.22]
      precision: [0.26, 1.22]
      coverage: [0.322, 4.74]
      gaps: [1.504, -0.03]
      bareness: [0.361, -3.0]
  site:
    odds: 6.14
    terms:
      mean_evidence: [1.109, 1.64]
      echoes: [0.653, 1.17]
      agreement: [4.025, 2.75]
      checks: [1.431, 0.0]
      looks: [1.92, -4.22]
      links: [0.04, -4.46]
  widening: [2.44, 0.67]
