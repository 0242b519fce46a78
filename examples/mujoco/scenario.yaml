format_version: 1
description: Three vehicles in MuJoCo. auv1 loses a thruster, and then the team turns.
vehicle: hull.yaml
duration: 30
leader:
  speed: 0.5
  heading_deg: [[0, 0], [15, 0], [20, 30]]
followers:
  auv1: [auv0]
  auv2: [auv1]
faults:
  - {vehicle: auv1, time: 10, fault: t3=outage}
fdi: {delay: 0.5}
