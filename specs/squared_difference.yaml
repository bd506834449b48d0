# Summed over keys, this is the square of the Euclidean distance.
name: Squared change in counts

domain:
  instances: 2
  values: {to: 30}

sampling:
  pps: 30

function: (v1 - v2)^2

# We know nothing of the data, so ask for the best worst case.
estimator: minimax
