id: mirrorfix_simulated_room
label: Simulated Room
category: '[mirrorfix]'
flags: [python, throttle]

parameters:
- id: site
  label: Site File
  dtype: file_open
- id: signal
  label: Signal
  dtype: enum
  default: pulse
  options: [pulse, hrp]
  option_labels: [Bare pulses, HRP packets]
- id: station
  label: Station
  dtype: string
  default: ''
  hide: ${ 'none' if station else 'part' }
- id: bandwidth_hz
  label: Bandwidth (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if bandwidth_hz is None else 'none' }
- id: rate_hz
  label: Sample Rate (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if rate_hz is None else 'none' }
- id: codes
  label: Preamble Codes
  dtype: raw
  default: ()
  hide: ${ 'none' if codes else 'part' }
- id: tags
  label: Tags
  dtype: int
  default: '1'
- id: interval_s
  label: Interval (s)
  dtype: real
  default: '0.1'
- id: bursts
  label: Bursts
  dtype: raw
  default: None
  hide: ${ 'part' if bursts is None else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: stations
  label: Stations
  dtype: string
  default: ''
  hide: ${ 'none' if stations else 'part' }
- id: furnished
  label: Furnished
  dtype: bool
  default: 'False'
  hide: ${ 'none' if furnished else 'part' }
- id: people
  label: People
  dtype: int
  default: '0'
  hide: ${ 'none' if people else 'part' }
- id: carried
  label: Carried
  dtype: bool
  default: 'False'
  hide: ${ 'none' if carried else 'part' }
- id: real_antenna
  label: Real Antenna
  dtype: bool
  default: 'False'
  hide: ${ 'none' if real_antenna else 'part' }
- id: flying
  label: Flying
  dtype: bool
  default: 'False'
  hide: ${ 'none' if flying else 'part' }

outputs:
- domain: stream
  dtype: fc32
  multiplicity: ${ len(stations.split(',')) }

templates:
  imports: import mirrorfix_blocks.gr
  make: |-
    mirrorfix_blocks.gr.SimulatedRoom(
        site=${site},
        signal="${signal}",
        station=${station} or None,
        bandwidth_hz=${bandwidth_hz},
        rate_hz=${rate_hz},
        codes=${codes},
        tags=${tags},
        interval_s=${interval_s},
        bursts=${bursts},
        seed=${seed},
        stations=${stations} or None,
        furnished=${furnished},
        people=${people},
        carried=${carried},
        real_antenna=${real_antenna},
        flying=${flying},
    )

documentation: >-
  What a station hears of tags that walk about a site: echoes to the fourth order, a diffuse tail
  and noise, in real time. The silence between transmissions is left out, and each has rx_time and
  rx_rate tags.


  Several tags need HRP packets. With a number of Bursts, the stream ends after that many.
  Stations, as a,b,c,d, gives a port for each, all sampled on one clock. Furnished adds
  furniture that the site file lacks.


  People walk about, and shadow and echo paths. A Carried tag has its carrier's body behind it. A
  Real Antenna's gain and delay turn with the tag, and it rings. A Flying tag changes its height.

file_format: 1
