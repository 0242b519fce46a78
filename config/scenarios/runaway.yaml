format_version: 1
description: A thruster runs away to 200 N as the team begins a turn, and is reported after 0.5 s.
vehicle: sentry
duration: 60
leader:
  speed: 1.0
  heading_deg: [[0, 0], [10, 0], [30, -30]]
followers:
  auv1: [auv0]
faults:
  - {vehicle: auv1, time: 15, fault: "h_fs=stuck:200"}
fdi: {delay: 0.5}
