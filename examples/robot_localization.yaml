# robot_localization's ekf_node, fusing a robot's wheels with `mirrorfix bridge --ros2 --tag cart`.
# It publishes map -> odom. The robot's own driver, or a second filter, publishes odom -> base_link.
# This file follows that package's documented parameters, and has not been run with it.
ekf_filter_node:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    publish_tf: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: map

    # The rows of each list are: x, y, z; roll, pitch, yaw; their two rows of rates; accelerations.
    # From the wheels it takes speeds only, since their pose drifts.
    odom0: /odom
    odom0_config: [false, false, false,
                   false, false, false,
                   true,  true,  false,
                   false, false, true,
                   false, false, false]

    # A fix with no heading has a yaw variance of 1e6, so yaw can stay on.
    pose0: /mirrorfix/cart/pose
    pose0_config: [true,  true,  false,
                   false, false, true,
                   false, false, false,
                   false, false, false,
                   false, false, false]
    pose0_differential: false
    pose0_relative: false
    pose0_queue_size: 10

    # A fix is stamped with its burst's time, and so arrives after later odometry.
    smooth_lagged_data: true
    history_length: 1.0
