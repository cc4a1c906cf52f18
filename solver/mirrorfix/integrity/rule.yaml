# `python -m benchmarks.integrity --write` writes this. See rule.py.
lists:
  place:
    odds: 10.52
    terms:
      lead: [0.288, 9.0]
      recent_lead: [0.458, 9.0]
      unbroken: [0.636, 1.34]
      recent_evidence: [0.635, 1.61]
      motion: [5.443, 0.16]
  site:
    odds: 10.95
    terms:
      explained: [0.689, 9.0]
      evidence: [0.573, 2.69]
      looks: [1.237, -1.64]
  widening: [0.81, 0.15]
arrivals:
  place:
    odds: 3.64
    terms:
      lead: [0.314, 5.42]
      precision: [1.592, 1.04]
      motion: [2.175, 0.03]
  site:
    odds: 3.7
    terms:
      explained: [0.116, 9.0]
      mean_evidence: [0.753, 1.39]
      evidence: [0.097, 2.47]
  widening: [0.77, 0.47]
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
    odds: 7.34
    terms:
      explained: [0.05, 9.0]
      mean_evidence: [0.225, 1.86]
      evidence: [0.73, 4.84]
      echoes: [4.596, 1.22]
      agreement: [1.701, 0.0]
      bareness: [0.368, -3.0]
      checks: [4.22, 3.0]
      looks: [0.431, -4.96]
      links: [0.108, -19.86]
      sharpness: [0.102, -1.45]
  widening: [1.01, 0.54]
echoes:
  place:
    odds: 3.21
    terms:
      lead: [0.451, 5.61]
      recent_lead: [0.102, 5.59]
      unbroken: [0.175, 2.06]
      checks: [0.645, 1.0]
  site:
    odds: 4.28
    terms:
      explained: [0.217, 9.0]
      mean_evidence: [0.17, 0.86]
      evidence: [0.733, 2.03]
      echoes: [0.169, 2.69]
      checks: [0.329, 1.0]
      sharpness: [0.591, -2.81]
  widening: [1.19, 0.37]
bare echoes:
  place:
    odds: 4.55
    terms:
      lead: [0.344, 7.81]
      unbroken: [1.019, 1.92]
      checks: [0.49, 0.0]
      measured: [1.101, 0.0]
  site:
    odds: 4.04
    terms:
      echoes: [1.24, 6.0]
      checks: [4.488, 0.0]
      sharpness: [2.409, -1.97]
  widening: [0.99, 0.22]
survey:
  place:
    odds: 4.49
    terms:
      lead: [0.317, 9.0]
      recent_lead: [0.208, 8.23]
      precision: [0.33, 1.22]
      recent_echoes: [0.637, 0.44]
      coverage: [0.266, 4.82]
      bareness: [0.348, -3.0]
  site:
    odds: 6.15
    terms:
      mean_evidence: [1.254, 1.62]
      evidence: [0.161, 4.13]
      echoes: [0.916, 1.25]
      agreement: [2.972, 2.76]
      checks: [0.414, 0.0]
      looks: [1.4, -4.46]
      links: [0.127, -4.72]
  widening: [1.88, 0.55]
