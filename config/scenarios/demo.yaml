format_version: 1
description: >-
  A leader and four Sentries in a current. At 25 s auv1 loses a thruster. On auv2 one thruster
  weakens and another sticks near full ahead. Then the team speeds up and turns to starboard.
vehicle: sentry
duration: 100
leader:
  name: auv0
  speed: [[0, 1.0], [40, 1.0], [50, 1.2]]
  heading_deg: [[0, 0], [55, 0], [80, 30]]
followers:
  auv1: [auv0, auv3]
  auv2: [auv3]
  auv3: [auv0, auv1]
  auv4: [auv2]
faults:
  - {vehicle: auv1, time: 25, fault: h_fs=outage}
  - {vehicle: auv2, time: 25, fault: "h_fp=effectiveness:0.7"}
  - {vehicle: auv2, time: 25, fault: "h_fs=stuck:240"}
fdi: {mode: emulator, delay: 0.2}
current: {sigma: 0.01, mu: 0.1}
seed: 1
