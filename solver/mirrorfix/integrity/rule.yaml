# `python -m benchmarks.integrity --write` writes this. See rule.py.
lists:
  place:
    odds: 10.76
    terms:
      lead: [0.33, 9.0]
      recent_lead: [0.428, 9.0]
      unbroken: [0.557, 1.34]
      recent_evidence: [0.678, 1.61]
      motion: [4.098, 0.16]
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
    odds: 6.9
    terms:
      lead: [0.661, 9.0]
      recent_lead: [0.061, 9.0]
      unbroken: [0.054, 3.07]
      precision: [0.473, 1.82]
      coverage: [0.271, 0.0]
      agreement: [2.255, 0.0]
      bareness: [0.314, -3.0]
  site:
    odds: 6.99
    terms:
      explained: [0.063, 9.0]
      mean_evidence: [0.114, 1.86]
      evidence: [0.186, 4.84]
      mean_surplus: [0.117, 1.86]
      surplus: [0.187, 4.84]
      echoes: [5.67, 1.22]
      agreement: [2.175, 0.0]
      bareness: [0.346, -3.0]
      checks: [3.741, 3.0]
      looks: [0.441, -4.96]
      links: [0.11, -19.86]
  widening: [1.3, 0.66]
echoes:
  place:
    odds: 3.24
    terms:
      lead: [0.453, 5.65]
      recent_lead: [0.1, 5.64]
      unbroken: [0.166, 2.07]
      checks: [0.611, 1.0]
  site:
    odds: 4.24
    terms:
      explained: [0.081, 9.0]
      evidence: [0.312, 2.05]
      mean_surplus: [0.948, 0.76]
      surplus: [0.095, 1.87]
      echoes: [0.314, 2.69]
      sharpness: [0.371, -2.82]
  widening: [1.58, 0.42]
bare echoes:
  place:
    odds: 4.85
    terms:
      lead: [0.223, 9.0]
      unbroken: [1.291, 2.08]
      measured: [1.211, 0.0]
  site:
    odds: 3.57
    terms:
      mean_surplus: [0.569, 1.47]
      surplus: [0.233, 4.4]
      sharpness: [0.194, -2.19]
  widening: [2.0, 0.34]
bare arrivals and echoes:
  place:
    odds: 2.39
    terms:
      lead: [0.66, 3.54]
      recent_lead: [0.024, 3.52]
      unbroken: [1.034, 0.71]
      checks: [1.433, 1.0]
      bareness: [0.698, -0.23]
  site:
    odds: 1.25
    terms:
      evidence: [0.684, 1.34]
      surplus: [0.684, 1.34]
      checks: [10.979, 1.0]
  widening: [0.96, 0.25]
survey:
  place:
    odds: 4.4
    terms:
      lead: [0.363, 9.0]
      recent_lead: [0.142, 8.23]
      unbroken: [0.072, 1.93]
      precision: [0.294, 1.22]
      coverage: [0.324, 4.74]
      gaps: [1.715, -0.03]
      bareness: [0.362, -3.0]
  site:
    odds: 6.15
    terms:
      mean_evidence: [1.099, 1.64]
      echoes: [0.66, 1.17]
      agreement: [4.041, 2.75]
      checks: [1.458, 0.0]
      looks: [1.926, -4.22]
      links: [0.043, -4.46]
  widening: [2.45, 0.67]
