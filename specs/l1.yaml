# How much changed between two days? Summed over keys, this is the L1 distance.
name: Absolute change in counts

domain:
  names: [monday, tuesday]
  values: {to: 30}

# A count of 30 or more is always sampled, and a count of 3 one time in ten.
sampling:
  pps: 30

function: abs(monday - tuesday)

# With no order, this is L*: best for small changes, and never far off for large ones.
