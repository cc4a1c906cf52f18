# What release c316354 added to ../surface.yaml, whose notation this follows. An entry that grew is
# given whole. Never take anything out.

python:
  mirrorfix.DelayPublisher.__enter__: self
  mirrorfix.DelayVector:
    "* v= station= tag= seq= time= arrival_ns= delays_ns sigmas_ns= amplitudes= phases=
    bandwidth_hz= noise= frame= frame_ok= fix="
  mirrorfix.Site:
    "* version= room obstacles= walls= height= floor= ceiling= tag_height= max_order= tolerance=
    radius= speed= stations references= zones= calibration= learnt="
  mirrorfix.Site.diagonal:
  mirrorfix.Site.floor_area:
  mirrorfix.Site.from_dict: document folder=
  mirrorfix.Site.gain: self name material
  mirrorfix.Site.is_radio:
  mirrorfix.Site.save: self path comment=
  mirrorfix.Solver.learnt_echoes: self place station=
  mirrorfix.Solver.locate: self burst timings=
  mirrorfix.Subscriber.__enter__: self
  mirrorfix.Subscriber.__iter__: self
  mirrorfix.Synchroniser: site
  mirrorfix.Synchroniser.problems:
  mirrorfix.Synchroniser.timings: self vectors
  mirrorfix.Tracker.problems:
  mirrorfix.Tracker.update: self burst timings=
  mirrorfix.Tracker.warm_up: self
  mirrorfix.calibration.calibrate: site bursts progress=
  mirrorfix.clocks.fusion.group: vectors window= station_count= site=
  mirrorfix_blocks.gr.DelayEstimator:
    bandwidth_hz= template= template_rate_hz= station= tag= stations=
  mirrorfix_blocks.gr.HrpDetector: sample_type= rate_hz= codes= channels=
  mirrorfix_blocks.gr.PulseDetector: sample_type= rate_hz= false_alarm_rate= channels=
  mirrorfix_blocks.gr.RecordingSource: path sample_type= rate_hz= channel= channels= responses=
  mirrorfix_blocks.gr.SimulatedRoom:
    site signal= station= bandwidth_hz= rate_hz= codes= tags= interval_s= bursts= seed= stations=
    furnished=
  mirrorfix_blocks.hrp.HrpDetector: sample_type rate_hz codes= channels=
  mirrorfix_blocks.hrp.Packet:
    frame= code= sync_symbols= sfd= rate_kbps= sts= fast_header= sts_length=
  mirrorfix_blocks.receiver.Signal:
    "* kind= bandwidth_hz= template= codes= rate_hz= sample_type= channel= station= stations= tag="
  mirrorfix_blocks.recordings.SigmfWriter:
    path sample_type rate_hz * channels= frequency_hz= description= hardware= overwrite=
  mirrorfix_blocks.recordings.open_recording:
    path rate_hz= channel= * stations= responses= sample_type=
  mirrorfix_blocks.simulation.Propagation:
    "* max_order= gain_spread= diffuse_db= decay_length= shadow_deg= shadow_db= furnished="
  mirrorfix_blocks.simulation.Scene:
    site kind= station= bandwidth_hz= rate_hz= codes= front_end_hz= snr_db= tags= bursts=
    interval_s= speed= collisions= start_time= seed= propagation= custom= stations= cables_ns=
    room_seed=
  mirrorfix_blocks.simulation.places: site rng avoid=
  mirrorfix_blocks.simulation.walk: site rng step= avoid=
  mirrorfix_blocks.stream.Burst:
    samples rate_hz time noise_power= bandwidth_hz= template= tag= frame= frame_ok= channel=
    clock_ns=
  mirrorfix_blocks.stream.Chunk: samples time= clock_ns=
  mirrorfix_blocks.stream.Recording: sample_type rate_hz chunks length= channels=
  mirrorfix_radios.Tuning:
    description args frequency_hz tune_hz rate_hz bandwidth_hz antenna gain_db uhd channels= image=
    profile= samplings=
  mirrorfix_radios.plan_tuning:
    radio channel= frequency_hz= rate_hz= gain_db= lo_hz= args= channels=

commands:
  demo: --headless --seconds --surveyed --paper --signal --tags --delays --positions --keys --port
  simulate:
    SITE! --output! -o! --force --bursts --seed --signal --bandwidth --rate --code --front-end --snr
    --station --tags --interval --speed --scatter --shadow --stations --cables-ns --furnished
    --room-seed
  receive:
    --file --radio --simulate --delays --keys --frequency --gain --lo --args --tags --seed
    --interval --furnished --serial --baud --signal --bandwidth --template --code --rate
    --sample-type --channel --station --stations --tag
  solve:
    SITE! --delays --positions --track --no-track --window --zone-margin --workers --log --log-size
    --keys --insecure
  view: SITE! --positions --keys --host --port --allow-host --furnished
  bridge:
    --mqtt! --positions --keys --prefix --format --source --provider-id --zones --client-id --qos
    --retain --ca-file --cert-file --key-file
  locate:
    SITE! FILES --ns --unit --method --track --window --json --csv --plot --truth --truth-offset
    --signal --bandwidth --template --code --rate --sample-type --channel --station --stations --tag
  delays:
    FILE! --plot --burst --signal --bandwidth --template --code --rate --sample-type --channel
    --station --stations --tag
  record:
    --output! -o! --radio! --length --every --count --replay --force --channel --frequency --rate
    --gain --lo --args --stations
  import-plan:
    FILE! --output -o --station --room --height --layer --units --close --keep-doors --furniture
    --preview --force
  plan:
    SITE! --bandwidth --output -o --json --suggest --step --snr --survey --bare --cable --radio-at
    --compare
  survey: SITE! --output! -o! --tag --tag-height --positions --keys --host --port --allow-host
  calibrate:
    SITE! RECORDINGS --truth --output! -o! --plot --window --force --signal --bandwidth --template
    --code --rate --sample-type --channel --station --stations --tag
  doctor: --radio --args --rate --stations

blocks:
  mirrorfix_delay_estimator:
    parameters: bandwidth_hz template template_rate_hz station tag stations
    inputs: [bursts]
    outputs: [vectors, responses]
  mirrorfix_hrp_detector:
    parameters: sample_type=fc32|sc16 rate_hz codes channels
    inputs: [0]
    outputs: [bursts]
  mirrorfix_pulse_detector:
    parameters: sample_type=fc32|sc16|f32 rate_hz false_alarm_rate channels
    inputs: [0]
    outputs: [bursts]
  mirrorfix_radio_source:
    parameters: radio channel frequency_hz rate_hz gain_db lo_hz args channels
    outputs: [0]
  mirrorfix_recording_source:
    parameters: path sample_type=fc32|sc16|f32 rate_hz channel channels responses=False|True
    outputs: [0, bursts]
  mirrorfix_simulated_room:
    parameters:
      site signal=pulse|hrp station bandwidth_hz rate_hz codes tags interval_s bursts seed stations
      furnished
    outputs: [0]
  variable_mirrorfix_site:
    parameters: path example

# By JSON Schema in docs/schemas, the fields of each object. `!` follows those that it demands.
schemas:
  delays:
    DelayVector:
      v station tag seq time arrival_ns delays_ns! sigmas_ns amplitudes phases bandwidth_hz noise
      frame frame_ok fix
  position:
    Fix:
      v tag! seq time! status! position covariance velocity probability alternatives paths reason
    Alternative: position! probability!
    Match: station! pulse! walls! residual_ns!
  zone:
    ZoneEvent: v tag! seq! time! zone! event! position!
  evidence:
    Evidence: v tag! seq! vectors!
  status:
    Status:
      v node! role! time! uptime_s! received published lost dropped refused duplicates queued
      received_hz published_hz latency_ms stations counts problems
    Latency: p50! p99! max!
    StationStatus: name! received lost rate_hz age_s clock_offset_s
  site:
    Site:
      room! stations! version obstacles walls height floor ceiling tag_height max_order tolerance
      radius speed references zones calibration
    Outline: corners! names material materials
    Station: name! position! clock delay_ns
    Wall: from! to! name material
    Reference: tag! position!
    Zone: name! corners!
    Calibration: gains diffuse ringing antennas echoes
    Ring: delay_ns! amplitude! phase
    Antenna: azimuth_deg! front_to_back_db!

# What a solver publishes for a tag called `a/b`, and where the MQTT bridge sends it.
topics: [position/a%2Fb/, zone/a%2Fb/, evidence/a%2Fb/, status/solver/]
mqtt_topics: [mirrorfix/position/a%2Fb, mirrorfix/zone/a%2Fb]

# The manual says that every other route belongs to its page, and may change.
routes:
  view: [/, /health]
  survey: [/, /health]
