# A second site, with its own solver, on the same broker:
#   docker compose -f docker/compose.yaml -f docker/compose.second-site.yaml up

x-node: &node
  image: mirrorfix-solver
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - ${SITES:-../examples}:/sites:ro
    - keys:/keys:ro
  environment:
    MIRRORFIX_KEYS: /keys
    MIRRORFIX_DELAYS: tcp://second-solver:5556
    MIRRORFIX_POSITIONS: tcp://second-solver:5557
  depends_on:
    keys: {condition: service_completed_successfully}

services:
  second-solver:
    <<: *node
    command: >
      solve /sites/${SECOND_SITE:-paper-experiment.yaml}
      --delays tcp://0.0.0.0:5556 --positions tcp://0.0.0.0:5557

  second-receiver:
    <<: *node
    image: mirrorfix-receiver
    command: receive --simulate /sites/${SECOND_SITE:-paper-experiment.yaml}

  second-bridge:
    <<: *node
    command: bridge --mqtt mqtt://broker --prefix mirrorfix/second --zones
