# WHOI's Sentry in the horizontal plane, linearised at 1 m/s. The matrices are those printed in
# Gallehdari, Meskin and Khorasani, arXiv 1508.07076.
format_version: 1
name: sentry
states: [u, v, r, psi]
thrusters: [h_fp, h_fs, h_ap, h_as] # fore and aft, port and starboard
A:
  - [-0.0401, 0, 0, 0]
  - [0, -0.709, -0.648, 0]
  - [0, -1.770, 1.414, 0]
  - [0, 0, 1, 0]
B:
  - [0.44e-3, 0.44e-3, 0.44e-3, 0.44e-3]
  - [0.06e-3, -0.06e-3, 0.06e-3, -0.06e-3]
  - [0.49e-3, -0.49e-3, 0.49e-3, -0.49e-3]
  - [0, 0, 0, 0]
B_w: [[0.023], [0.017], [0.03], [0]]
C: [[1, 0, 0, 0]]
speed: 1.0
thrust_limits: [-250, 250] # our assumption: we found no published limit
