# `python -m benchmarks.integrity --write` writes this. See rule.py.
lists:
  place:
    odds: 9.67
    terms:
      lead: [0.389, 9.0]
      recent_lead: [0.439, 9.0]
      unbroken: [0.236, 1.34]
      recent_evidence: [0.155, 6.18]
      motion: [2.309, 0.16]
  site:
    odds: 11.09
    terms:
      explained: [0.723, 9.0]
      mean_evidence: [0.154, 6.4]
      evidence: [0.054, 12.38]
      looks: [0.65, -1.64]
  widening: [0.8, 0.15]
arrivals:
  place:
    odds: 4.56
    terms:
      lead: [0.593, 5.42]
      precision: [0.598, 1.04]
  site:
    odds: 3.46
    terms:
      explained: [0.141, 9.0]
      mean_evidence: [0.381, 3.79]
      evidence: [0.011, 8.82]
      looks: [0.154, -3.59]
  widening: [0.81, 0.58]
arrivals and echoes:
  place:
    odds: 6.81
    terms:
      lead: [0.598, 9.0]
      recent_lead: [0.132, 9.0]
      precision: [0.427, 1.82]
      coverage: [0.162, 0.0]
      agreement: [0.998, 0.0]
      bareness: [0.305, -3.0]
  site:
    odds: 3.65
    terms:
      explained: [0.235, 9.0]
      mean_evidence: [0.184, 6.66]
      evidence: [0.04, 15.72]
      echoes: [0.154, 10.46]
      agreement: [0.313, 0.0]
      looks: [0.279, -4.96]
      links: [0.07, -19.86]
  widening: [1.0, 0.49]
echoes:
  place:
    odds: 3.28
    terms:
      lead: [0.469, 5.88]
      recent_lead: [0.049, 5.85]
      unbroken: [0.276, 2.02]
      checks: [0.616, 1.0]
      bareness: [0.217, -3.0]
  site:
    odds: 2.6
    terms:
      explained: [0.105, 9.0]
      mean_evidence: [0.033, 2.71]
      evidence: [0.128, 6.67]
      looks: [0.116, -3.55]
      sharpness: [0.33, -0.02]
  widening: [1.34, 0.32]
survey:
  place:
    odds: 4.48
    terms:
      lead: [0.314, 9.0]
      recent_lead: [0.21, 8.23]
      precision: [0.337, 1.22]
      recent_echoes: [0.247, 1.06]
      coverage: [0.262, 4.82]
      bareness: [0.238, -3.0]
  site:
    odds: 4.9
    terms:
      explained: [0.105, 9.0]
      mean_evidence: [0.401, 5.72]
      evidence: [0.082, 15.58]
      echoes: [0.305, 3.09]
      agreement: [2.037, 2.76]
      looks: [0.917, -4.46]
      links: [0.461, -4.72]
  widening: [1.88, 0.53]
