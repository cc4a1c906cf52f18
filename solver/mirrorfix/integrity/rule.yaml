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
    odds: 11.01
    terms:
      explained: [0.598, 9.0]
      mean_evidence: [0.099, 1.58]
      evidence: [0.339, 2.69]
      mean_surplus: [0.099, 1.58]
      surplus: [0.339, 2.69]
      total_surplus: [0.136, 3.84]
      looks: [0.931, -1.64]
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
    odds: 2.64
    terms:
      explained: [0.125, 9.0]
      mean_evidence: [0.272, 1.39]
      mean_surplus: [0.272, 1.39]
      total_surplus: [0.032, 3.59]
  widening: [1.0, 0.61]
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
    odds: 7.8
    terms:
      explained: [0.163, 9.0]
      mean_evidence: [0.23, 1.86]
      mean_surplus: [0.231, 1.86]
      echoes: [2.206, 1.22]
      total_surplus: [0.056, 24.17]
      total_echoes: [1.349, 5.01]
      agreement: [2.457, 0.0]
      bareness: [0.165, -3.0]
      checks: [4.651, 3.0]
      looks: [0.657, -4.96]
      links: [0.164, -19.86]
  widening: [1.24, 0.65]
echoes:
  place:
    odds: 3.26
    terms:
      lead: [0.497, 5.65]
      recent_lead: [0.057, 5.61]
      unbroken: [0.176, 2.08]
      checks: [0.628, 1.0]
  site:
    odds: 3.38
    terms:
      explained: [0.048, 9.0]
      evidence: [0.035, 2.05]
      mean_surplus: [1.14, 0.78]
      surplus: [0.255, 1.9]
      total_echoes: [0.116, 9.52]
      looks: [0.301, -3.93]
  widening: [1.44, 0.42]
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
    odds: 4.3
    terms:
      explained: [0.111, 9.0]
      mean_evidence: [0.963, 1.49]
      evidence: [0.126, 4.65]
      total_echoes: [0.172, 25.74]
      bareness: [0.357, 0.94]
      looks: [0.766, -3.23]
      links: [0.77, -3.23]
  widening: [4.26, 0.39]
bare sharp echoes:
  place:
    odds: 12.0
    terms:
      lead: [0.31, 9.0]
      recent_lead: [0.337, 9.0]
      precision: [1.676, 3.0]
  site:
    odds: 11.51
    terms:
      mean_evidence: [0.883, 3.78]
      surplus: [0.691, 8.13]
      total_surplus: [0.391, 27.43]
      total_echoes: [0.196, 44.46]
      looks: [5.294, -3.37]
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
    odds: 0.61
    terms:
      total_surplus: [1.395, 1.56]
      checks: [12.093, 1.0]
      links: [0.142, -1.57]
  widening: [0.98, 0.25]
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
    odds: 4.91
    terms:
      mean_evidence: [1.104, 1.64]
      total_surplus: [0.008, 12.79]
      total_echoes: [0.229, 3.01]
      agreement: [4.124, 2.75]
      checks: [1.351, 0.0]
      looks: [2.226, -4.22]
  widening: [2.44, 0.67]
