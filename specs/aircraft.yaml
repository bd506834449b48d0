# One key is an aircraft, and its values are its flights in two months.
name: Monthly flights per aircraft
description: How much did the use of a fleet change from one month to the next?

domain:
  names: [june, july]
  values: {from: 0, to: 100}

# Aircraft with more than 100 flights are always sampled, and still get unbiased estimates.
sampling:
  pps: 100

function: abs(june - july)
