format_version: 1
description: >-
  The paper's Scenario 4.1. At 20 s the FDI of the healthy auv2 raises a false alarm.
vehicle: sentry
duration: 100
thrust_limits: null
# The paper's figures are missing, so the speed profile is ours and the graph is inferred.
leader:
  speed: [[0, 1.0], [40, 1.0], [50, 1.2]]
followers:
  auv1: [auv0, auv3]
  auv2: [auv3]
  auv3: [auv0, auv1]
  auv4: [auv2]
gains: # as printed, with K's factor read as 1e-3; see docs/paper.md
  K:
    - [-0.23e-3, 0.169e-3, -0.275e-3, -0.039e-3]
    - [-0.26e-3, -0.175e-3, 0.278e-3, 0.031e-3]
    - [-0.23e-3, 0.169e-3, -0.497e-3, -0.039e-3]
    - [-0.026e-3, -0.175e-3, 0.278e-3, 0.031e-3]
  c1: 3.926e+6
  c2: [1.23e+7, 1.39e+7, 0.39e+7, 1.48e+7]
fdi:
  false_alarms:
    - {vehicle: auv2, time: 20, fault: "h_fp=effectiveness:0.7"}
    - {vehicle: auv2, time: 20, fault: "h_fs=stuck:1.0"}
