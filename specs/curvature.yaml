# The function G of the paper's Example 1: how far three readings are from a straight line.
name: The three-instance function G

domain:
  instances: 3
  values: {to: 1, step: 0.1}   # exact tenths

sampling:
  pps: 1

function: (v1 - 2*v2 + v3)^2
