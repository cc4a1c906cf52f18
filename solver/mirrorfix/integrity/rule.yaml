lists:
  place: {odds: 8, terms: {lead: [1, 8]}}
  site: {odds: 8, terms: {explained: [1, 8]}}
  widening: [1.2, 1.0]
arrivals:
  place: {odds: 8, terms: {lead: [1, 8]}}
  site: {odds: 8, terms: {explained: [1, 8]}}
  widening: [1.2, 1.0]
arrivals and echoes:
  place: {odds: 8, terms: {lead: [1, 8]}}
  site: {odds: 8, terms: {explained: [1, 8]}}
  widening: [1.2, 1.0]
echoes:
  place: {odds: 8, terms: {lead: [1, 8]}}
  site: {odds: 8, terms: {explained: [1, 8]}}
  widening: [1.2, 1.0]
survey:
  place: {odds: 8, terms: {lead: [1, 8]}}
  site: {odds: 8, terms: {explained: [1, 8]}}
  widening: [1.2, 1.0]
