# `python -m benchmarks.integrity --write` writes this. See rule.py.
lists:
  place:
    odds: 11.08
    terms:
      lead: [0.355, 9.0]
      recent_lead: [0.536, 9.0]
      unbroken: [0.543, 1.34]
      recent_evidence: [0.399, 1.61]
      recent_on_time: [3.026, 0.82]
      motion: [4.248, 0.16]
  site:
    odds: 11.19
    terms:
      explained: [0.576, 9.0]
      mean_evidence: [0.048, 1.58]
      evidence: [0.331, 2.69]
      mean_surplus: [0.048, 1.58]
      surplus: [0.331, 2.69]
      total_surplus: [0.151, 3.84]
      looks: [1.358, -1.64]
  widening: [0.91, 0.18]
arrivals:
  place:
    odds: 3.56
    terms:
      lead: [0.243, 5.42]
      precision: [1.827, 1.04]
      motion: [2.494, 0.03]
      checks: [0.342, 4.0]
  site:
    odds: 3.52
    terms:
      explained: [0.162, 9.0]
      mean_evidence: [0.251, 1.39]
      mean_surplus: [0.251, 1.39]
      total_surplus: [0.028, 3.53]
  widening: [0.9, 0.61]
arrivals and echoes:
  place:
    odds: 6.9
    terms:
      lead: [0.421, 9.0]
      recent_lead: [0.242, 9.0]
      precision: [0.384, 1.82]
      recent_clear: [2.666, 0.93]
      recent_on_time: [3.587, 0.9]
      agreement: [6.076, 0.0]
      bareness: [0.181, -3.0]
      measured: [1.173, 0.0]
  site:
    odds: 7.92
    terms:
      explained: [0.078, 9.0]
      mean_evidence: [0.199, 1.93]
      mean_surplus: [0.2, 1.93]
      echoes: [2.762, 1.33]
      total_surplus: [0.085, 25.23]
      total_echoes: [1.016, 5.25]
      agreement: [2.838, 0.0]
      bareness: [0.175, -3.0]
      checks: [2.799, 3.0]
      looks: [0.598, -4.96]
      links: [0.149, -19.85]
  widening: [1.93, 0.67]
echoes:
  place:
    odds: 3.38
    terms:
      lead: [0.371, 6.33]
      recent_lead: [0.074, 6.22]
      unbroken: [0.33, 2.08]
      recent_clear: [2.157, 0.94]
      recent_on_time: [3.155, 0.96]
      checks: [0.963, 1.0]
  site:
    odds: 3.62
    terms:
      mean_evidence: [0.414, 1.05]
      evidence: [0.094, 2.4]
      mean_surplus: [0.557, 0.94]
      surplus: [0.145, 2.27]
      total_echoes: [0.111, 11.07]
      checks: [0.976, 1.0]
      looks: [0.297, -3.98]
  widening: [2.16, 0.53]
bare echoes:
  place:
    odds: 3.88
    terms:
      lead: [0.238, 7.91]
      unbroken: [0.279, 2.06]
      recent_echoes: [0.501, 2.49]
      recent_clear: [1.406, 0.99]
      recent_on_time: [2.278, 1.0]
      motion: [7.686, 0.26]
      bareness: [0.404, 1.05]
      measured: [0.582, 0.0]
  site:
    odds: 5.33
    terms:
      explained: [0.059, 9.0]
      mean_evidence: [0.562, 1.53]
      evidence: [0.526, 4.52]
      total_surplus: [0.093, 14.66]
      total_echoes: [0.037, 24.01]
      bareness: [0.219, 0.94]
      looks: [0.651, -3.14]
      links: [0.157, -3.14]
  widening: [0.95, 0.4]
bare sharp echoes:
  place:
    odds: 9.57
    terms:
      lead: [0.386, 9.0]
      recent_lead: [0.416, 9.0]
  site:
    odds: 11.09
    terms:
      mean_surplus: [0.075, 3.26]
      surplus: [0.763, 8.14]
      total_surplus: [0.349, 27.63]
      total_echoes: [0.217, 44.47]
      looks: [5.814, -3.38]
  widening: [0.68, 0.11]
bare arrivals and echoes:
  place:
    odds: 2.08
    terms:
      lead: [0.617, 4.0]
      unbroken: [0.624, 0.71]
      recent_clear: [6.469, 0.95]
      recent_on_time: [3.804, 0.99]
      checks: [2.711, 1.0]
      bareness: [0.248, -0.26]
  site:
    odds: 2.13
    terms:
      total_surplus: [1.232, 1.9]
      checks: [10.583, 1.0]
  widening: [1.95, 2.46]
survey:
  place:
    odds: 4.15
    terms:
      lead: [0.347, 9.0]
      recent_lead: [0.163, 7.93]
      precision: [0.164, 1.2]
      recent_on_time: [1.928, 1.0]
      coverage: [0.253, 4.62]
      gaps: [1.31, -0.03]
      checks: [0.233, 0.0]
      bareness: [0.314, -3.0]
  site:
    odds: 5.1
    terms:
      mean_evidence: [0.95, 1.49]
      total_echoes: [0.211, 3.89]
      agreement: [3.8, 2.71]
      checks: [1.239, 0.0]
      looks: [1.747, -4.58]
      links: [0.112, -4.73]
  widening: [2.45, 0.72]
