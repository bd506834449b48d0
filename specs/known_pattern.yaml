# Most accounts either double their orders in December or stop ordering.
name: A custom priority for a known pattern

domain:
  names: [november, december]
  values: {to: 24}

sampling:
  pps: 24

function: abs(december - november)

order:
  # Smaller precedes. The second expression counts only where the first ties.
  by:
    - min(abs(december - 2 * november), december)   # the distance from either pattern
    - f
