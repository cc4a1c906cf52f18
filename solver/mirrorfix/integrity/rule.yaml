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
    odds: 7.62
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
  widening: [1.92, 0.67]
echoes:
  place:
    odds: 3.19
    terms:
      lead: [0.362, 6.04]
      recent_lead: [0.08, 6.02]
      unbroken: [0.247, 2.06]
      recent_clear: [1.673, 0.94]
      recent_on_time: [3.279, 0.96]
      motion: [0.545, 0.23]
      checks: [1.113, 1.0]
  site:
    odds: 3.39
    terms:
      mean_evidence: [0.431, 0.99]
      evidence: [0.092, 2.41]
      mean_surplus: [0.62, 0.89]
      surplus: [0.142, 2.24]
      total_echoes: [0.118, 9.09]
      agreement: [0.884, 0.0]
      checks: [0.975, 1.0]
      looks: [0.3, -4.11]
  widening: [2.06, 0.53]
bare echoes:
  place:
    odds: 3.79
    terms:
      lead: [0.249, 7.83]
      unbroken: [0.227, 2.05]
      recent_echoes: [0.406, 2.49]
      recent_on_time: [1.89, 1.0]
      motion: [7.798, 0.26]
      bareness: [0.426, 1.05]
      measured: [0.662, 0.0]
  site:
    odds: 5.22
    terms:
      explained: [0.059, 9.0]
      mean_evidence: [0.564, 1.53]
      evidence: [0.492, 4.45]
      surplus: [0.039, 4.45]
      total_surplus: [0.089, 14.0]
      total_echoes: [0.039, 23.31]
      agreement: [3.756, 0.0]
      bareness: [0.232, 0.93]
      looks: [0.662, -3.09]
      links: [0.148, -3.09]
  widening: [0.96, 0.38]
bare sharp echoes:
  place:
    odds: 9.45
    terms:
      lead: [0.385, 9.0]
      recent_lead: [0.446, 9.0]
      agreement: [0.979, 0.0]
  site:
    odds: 9.86
    terms:
      mean_surplus: [0.045, 3.25]
      surplus: [0.754, 8.08]
      total_surplus: [0.318, 27.34]
      total_echoes: [0.164, 44.07]
      agreement: [6.674, 0.0]
      looks: [5.006, -3.34]
  widening: [0.54, 0.11]
bare arrivals and echoes:
  place:
    odds: 1.85
    terms:
      lead: [0.673, 4.0]
      unbroken: [0.727, 0.71]
      recent_clear: [5.608, 0.95]
      recent_on_time: [3.639, 0.99]
      checks: [3.456, 1.0]
  site:
    odds: 2.24
    terms:
      total_surplus: [0.979, 1.9]
      total_echoes: [0.287, 2.38]
      checks: [10.543, 1.0]
  widening: [2.15, 2.47]
survey:
  place:
    odds: 4.27
    terms:
      lead: [0.361, 9.0]
      recent_lead: [0.16, 8.02]
      precision: [0.245, 1.21]
      recent_on_time: [1.75, 1.0]
      coverage: [0.24, 4.64]
      gaps: [2.016, -0.03]
      checks: [0.263, 0.0]
      bareness: [0.332, -3.0]
  site:
    odds: 5.46
    terms:
      mean_evidence: [0.965, 1.53]
      total_echoes: [0.211, 3.91]
      agreement: [3.758, 2.72]
      checks: [1.199, 0.0]
      looks: [1.701, -4.56]
      links: [0.146, -4.73]
  widening: [2.45, 0.73]
