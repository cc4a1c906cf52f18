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
    odds: 11.08
    terms:
      explained: [0.643, 9.0]
      mean_evidence: [0.229, 1.58]
      evidence: [0.577, 2.69]
      looks: [1.309, -1.64]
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
      mean_evidence: [0.526, 1.39]
      evidence: [0.114, 2.47]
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
      explained: [0.061, 9.0]
      mean_evidence: [0.261, 1.86]
      evidence: [0.353, 4.84]
      echoes: [5.679, 1.22]
      agreement: [2.188, 0.0]
      bareness: [0.349, -3.0]
      checks: [4.039, 3.0]
      looks: [0.436, -4.96]
      links: [0.109, -19.86]
  widening: [1.29, 0.66]
echoes:
  place:
    odds: 3.2
    terms:
      lead: [0.449, 5.61]
      recent_lead: [0.101, 5.59]
      unbroken: [0.167, 2.06]
      checks: [0.606, 1.0]
  site:
    odds: 4.01
    terms:
      explained: [0.122, 9.0]
      mean_evidence: [0.669, 0.86]
      evidence: [0.358, 2.03]
      echoes: [0.51, 2.69]
      checks: [0.698, 1.0]
      sharpness: [0.482, -2.81]
  widening: [1.46, 0.43]
bare echoes:
  place:
    odds: 4.8
    terms:
      lead: [0.297, 7.81]
      unbroken: [1.137, 1.92]
      checks: [0.499, 0.0]
      measured: [1.587, 0.0]
  site:
    odds: 3.56
    terms:
      echoes: [0.947, 6.0]
      checks: [4.074, 0.0]
      sharpness: [1.933, -1.97]
  widening: [1.03, 0.28]
survey:
  place:
    odds: 4.39
    terms:
      lead: [0.364, 9.0]
      recent_lead: [0.14, 8.23]
      unbroken: [0.075, 1.93]
      precision: [0.282, 1.22]
      coverage: [0.326, 4.74]
      gaps: [1.697, -0.03]
      bareness: [0.369, -3.0]
  site:
    odds: 6.14
    terms:
      mean_evidence: [1.152, 1.64]
      echoes: [0.664, 1.17]
      agreement: [3.951, 2.75]
      checks: [1.405, 0.0]
      looks: [1.854, -4.22]
      links: [0.055, -4.46]
  widening: [2.45, 0.67]
