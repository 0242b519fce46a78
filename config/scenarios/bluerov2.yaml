format_version: 1
description: >-
  Three nonlinear BlueROV2s in a steady current. auv1 loses both front thrusters, and keeps
  its speed and heading through a turn.
vehicle: bluerov2
duration: 90
leader:
  speed: [[0, 0.5], [40, 0.5], [50, 0.6]]
  heading_deg: [[0, 0], [50, 0], [70, 60]]
followers:
  auv1: [auv0]
  auv2: [auv1]
faults:
  - {vehicle: auv1, time: 20, fault: t1=outage}
  - {vehicle: auv1, time: 30, fault: t2=outage}
current: {mean: [0.1, 0.05]} # north, east
seed: 1
